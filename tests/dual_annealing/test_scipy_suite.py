"""SciPy's own tests of `dual_annealing`, taken from the installed SciPy and run on ours."""

import inspect

import pytest

from stlam_opt import dual_annealing

scipy_tests = pytest.importorskip("scipy.optimize.tests.test__dual_annealing")


def calls_public_function(test):
    source = inspect.getsource(test)
    return "dual_annealing(" in source or "dual_annealing," in source


def cases():
    for name, test in vars(scipy_tests.TestDualAnnealing).items():
        if name.startswith("test_") and calls_public_function(test):
            tables = [m.args[1] for m in getattr(test, "pytestmark", []) if m.name == "parametrize"]
            for row in tables[0] if tables else [()]:
                yield pytest.param(name, row, id="-".join([name, *map(str, row)]))


def test_scipys_tests_were_found():
    assert len(list(cases())) >= 30


# Before SciPy 1.16, SLSQP warns when its own rounding crosses a bound.
@pytest.mark.slow
@pytest.mark.filterwarnings("error", "ignore:Values in x were outside bounds")
@pytest.mark.parametrize(("name", "row"), list(cases()))
def test_passes_scipys_test(name, row, monkeypatch):
    monkeypatch.setattr(scipy_tests, "dual_annealing", dual_annealing)
    suite = scipy_tests.TestDualAnnealing()
    suite.setup_method()
    getattr(suite, name)(*row)
