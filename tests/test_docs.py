"""Every example, snippet and link of the manual works."""

import doctest
import re
import runpy
import sys
from contextlib import chdir
from pathlib import Path

import pytest

import stlam_opt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def snippets(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def run(script, folder):
    """In this process, which has its imports and much compiling behind it."""
    with chdir(folder):
        runpy.run_path(str(script), run_name="__main__")


@pytest.mark.slow
@pytest.mark.parametrize(
    "script", sorted(ROOT.glob("docs/examples/[a-z]*.py")), ids=lambda p: p.name
)
def test_example_runs(script, tmp_path):
    run(script, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(snippets, PAGES)), ids=lambda p: p.name)
def test_snippets_of_a_page_run_in_order(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(snippets(page)), "utf-8")
    run("page.py", tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_docstring_example_holds():
    outcome = doctest.testmod(sys.modules[stlam_opt.minimize_selftuning_lam.__module__])
    assert outcome.attempted
    assert not outcome.failed
