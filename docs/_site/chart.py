"""Draws the front page's chart from the tables of the benchmark pages."""

import re
from pathlib import Path

from matplotlib.figure import Figure

DOCS = Path(__file__).parents[1]
OURS, THEIRS = "#0a7d91", "#b4bcc4"

# A title; the page, section and row of the figures; a name for each column.
PANELS = [
    (
        "Your own states: share of wins against a schedule tuned by hand",
        ("benchmarks.md", "First attempts", "Set aside"),
        {
            "Auto": 'Ours, under "auto"',
            "The paper's": "The paper's schedule",
            "Greedy descent": "Greedy descent",
        },
    ),
    (
        "Real vectors: share of the BBOB suite's targets that are reached",
        ("benchmarks-continuous.md", "BBOB", "2,000·D"),
        {
            "Ours": "Our dual_annealing",
            "CMA-ES": "CMA-ES",
            "SciPy's `dual_annealing`": "SciPy's dual_annealing",
            "SciPy's differential evolution": "Differential evolution",
        },
    ),
    (
        "Tuning networks: rank of the best of 30 candidates (lower is better)",
        ("benchmarks-search.md", "Tables of neural networks", "Rank"),
        {
            "Ours": "Our search",
            "TPE": "Optuna's TPE",
            "Random search": "Random search",
        },
    ),
]


def read_row(page, section, row):
    """Its cells, by the headings of the section's first table."""
    text = (DOCS / page).read_text("utf-8").split(f"\n## {section}\n")[1]
    lines = [line for line in text.splitlines() if line.startswith("|")]
    table = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]
    cells = next(cells for cells in table if cells[0] == row)
    return dict(zip(table[0], cells, strict=True))


def draw(app):
    figure = Figure(figsize=(6.6, 5), layout="constrained")
    heights = [len(names) + 1 for *_, names in PANELS]
    parts = figure.subfigures(len(PANELS), height_ratios=heights)
    for part, (title, place, names) in zip(parts, PANELS, strict=True):
        row, ax = read_row(*place), part.subplots()
        shown = [re.search(r"[\d.]+%?", row[column])[0] for column in names]
        lengths = [float(text.rstrip("%")) for text in shown]
        colors = [OURS] + [THEIRS] * (len(names) - 1)
        bars = ax.barh(list(names.values()), lengths, color=colors)
        ax.bar_label(bars, shown, padding=4)
        ax.set(xticks=[], xlim=(0, 1.15 * max(lengths)))
        ax.invert_yaxis()
        ax.tick_params(length=0)
        ax.spines[:].set_visible(False)
        part.suptitle(title, x=0.01, ha="left", size=11, weight="bold")
    (DOCS / "generated").mkdir(exist_ok=True)
    figure.savefig(DOCS / "generated" / "headlines.svg")


def setup(app):
    app.connect("builder-inited", draw)
