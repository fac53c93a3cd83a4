"""Links names in code font to our reference, and to SciPy's and scikit-learn's.

The other two are found by their addresses, so that a build needs no network.
"""

from docutils import nodes
from sphinx.addnodes import pending_xref

import stlam_opt

PAGES = {
    "scipy.": "https://docs.scipy.org/doc/scipy/reference/generated/{}.html",
    "sklearn.": "https://scikit-learn.org/stable/modules/generated/{}.html",
}
OF_SCIPY = (
    "Bounds",
    "LinearConstraint",
    "NonlinearConstraint",
    "OptimizeResult",
    "curve_fit",
    "differential_evolution",
)
# These are also the names of arguments or fields.
AMBIGUOUS = ("acceptance", "cost", "history", "search", "temperature")


def full_names():
    names = {name: f"scipy.optimize.{name}" for name in OF_SCIPY}
    names["RandomizedSearchCV"] = "sklearn.model_selection.RandomizedSearchCV"
    for name in stlam_opt.__all__:
        members = getattr(getattr(stlam_opt, name), "__all__", ())
        if not members:
            names[name] = f"stlam_opt.{name}"
        for member in members:
            names[f"{name}.{member}"] = f"stlam_opt.{name}.{member}"
            if member not in AMBIGUOUS:
                names[member] = f"stlam_opt.{name}.{member}"
    return names


NAMES = full_names()


def link_literals(app, doctree):
    for literal in list(doctree.findall(nodes.literal)):
        parent, name = literal.parent, literal.astext().partition("(")[0]
        if not isinstance(parent, nodes.paragraph):
            continue
        before = "".join(n.astext() for n in parent[: parent.index(literal)])
        if name == "dual_annealing" and before.rstrip().endswith("SciPy's"):
            name = "scipy.optimize.dual_annealing"
        if target := name if name.startswith(tuple(PAGES)) else NAMES.get(name):
            link = pending_xref(refdomain="py", reftype="obj", reftarget=target)
            parent.replace(literal, link)
            link += literal


def link_abroad(app, env, node, content):
    target = NAMES.get(node["reftarget"], node["reftarget"])
    for prefix, page in PAGES.items():
        if target.startswith(prefix):
            return nodes.reference("", "", content, refuri=page.format(target))
    return None


def setup(app):
    app.connect("doctree-read", link_literals)
    app.connect("missing-reference", link_abroad)
