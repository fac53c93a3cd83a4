"""Builds the site: sphinx-build -W docs build/site"""

import sys
from pathlib import Path

import stlam_opt

sys.path.insert(0, str(Path(__file__).parent))

project = "stlam_opt"
release = stlam_opt.__version__
extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
    "_site.chart",
    "_site.links",
    "_site.pages",
]
templates_path = ["_templates"]
exclude_patterns = ["_templates", "examples", "gallery/*.ipynb"]
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings say the types in words
numpydoc_show_class_members = False
copybutton_exclude = ".gp, .go"

nb_execution_mode = "force"
nb_execution_in_temp = nb_execution_raise_on_error = nb_merge_streams = True
nb_execution_timeout = 300
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py",
    "ignore_pattern": "__main__",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "notebook_extensions": set(),
    "show_signature": False,
}

html_theme = "pydata_sphinx_theme"
html_title = project
html_show_copyright = html_show_sourcelink = False
html_use_index = False
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_sidebars = {"index": [], "tutorial": []}
html_theme_options = {"secondary_sidebar_items": ["page-toc"]}
