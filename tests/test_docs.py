"""Every example, snippet and link of the manual works."""

import doctest
import inspect
import re
import runpy
from contextlib import chdir
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

import stlam_opt
from stlam_opt import neighbors, plot, problems, schedules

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


PUBLIC = {
    name: item
    for module in (stlam_opt, neighbors, plot, problems, schedules)
    for name in module.__all__
    if callable(item := getattr(module, name))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_docstring_lists_every_parameter(name):
    item = PUBLIC[name]
    headings = re.findall(r"^\*?(\w[\w, ]*) :", inspect.getdoc(item), re.MULTILINE)
    listed = {word for heading in headings for word in heading.split(", ")}
    assert set(inspect.signature(item).parameters) - listed <= {"args", "kwargs"}
    assert inspect.isclass(item) or "\nReturns\n" in inspect.getdoc(item)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_docstring_has_an_example_that_holds(name):
    matplotlib.use("Agg")
    examples = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    outcome = doctest.DocTestRunner().run(examples)
    plt.close("all")
    assert outcome.attempted and not outcome.failed
