"""Builds the site: sphinx-build -W docs build/site"""

import stlam_opt

project = "stlam_opt"
release = stlam_opt.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
templates_path = ["_templates"]
exclude_patterns = ["_templates"]
html_theme = "pydata_sphinx_theme"
html_title = project
html_show_copyright = html_show_sourcelink = False
html_theme_options = {"header_links_before_dropdown": 4}
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings say the types in words
numpydoc_show_class_members = False
