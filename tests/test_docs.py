"""Every example, snippet and link of the manual works."""

import doctest
import inspect
import re
import runpy
import warnings
from contextlib import chdir
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

import stlam_opt
from stlam_opt import neighbors, plot, problems, schedules

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"  # has a test of its own


def snippets(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def run(script, folder):
    """In this process, which has its imports and much compiling behind it."""
    with chdir(folder), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* is non-interactive")
        names = runpy.run_path(str(script), run_name="__main__")
    plt.close("all")
    return names


def run_page(page, folder):
    (folder / "page.py").write_text("\n".join(snippets(page)), "utf-8")
    return run("page.py", folder)


@pytest.mark.slow
@pytest.mark.parametrize(
    "script", sorted(ROOT.glob("docs/examples/[a-z]*.py")), ids=lambda p: p.name
)
def test_example_runs(script, tmp_path):
    run(script, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if snippets(page) and page != TUTORIAL], ids=lambda p: p.name
)
def test_snippets_of_a_page_run_in_order(page, tmp_path):
    run_page(page, tmp_path)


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


@pytest.mark.slow
def test_annealing_earns_its_keep_in_the_tutorial(tmp_path):
    names = run_page(TUTORIAL, tmp_path)
    result = names["result"]
    found_at = result.history["iteration"][result.history["best"].argmin()]
    assert result.fun < names["stuck"].fun and found_at > result.nit / 4
    assert names["cool"].success and names["large"].success and names["large"].compiled


@pytest.mark.slow
@pytest.mark.fixed_seed
def test_the_tour_on_the_front_page_does_not_cross_itself(tmp_path):
    names = run(ROOT / "docs" / "examples" / "tour.py", tmp_path)
    starts = names["cities"][names["result"].x] @ [1, 1j]
    ends = np.roll(starts, 1)
    sides = [((point[:, None] - starts) / (ends - starts)).imag for point in (starts, ends)]
    straddles = sides[0] * sides[1] < -1e-12
    assert not (straddles & straddles.T).any()
