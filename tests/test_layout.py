"""The package's imports follow its layers."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import stlam_opt

ROOT = Path(stlam_opt.__file__).parent
MODULES = {
    ".".join(("stlam_opt", *path.relative_to(ROOT).with_suffix("").parts)): path
    for path in ROOT.rglob("*.py")
}


def imported_by(module):
    """Wherever in the file, so that an import inside a function or for types counts too."""
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            home = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            for alias in node.names:
                names = [f"{home}.{alias.name}", f"{home}.{alias.name}.__init__", home]
                yield next((name for name in names if name in MODULES), f"{home}.__init__")


def test_no_import_leads_in_a_circle():
    imports = {module: set(imported_by(module)) for module in MODULES}
    assert set(TopologicalSorter(imports).static_order()) == MODULES.keys()
