"""What `minimizer_kwargs` may hold, and what functions may return."""

import warnings
from decimal import Decimal
from fractions import Fraction
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
import scipy
from scipy.optimize import NonlinearConstraint, OptimizeResult, OptimizeWarning, rosen, rosen_der

from stlam_opt import dual_annealing

from ..continuous.helpers import Recorded, bowl

# The last is SciPy's own, which trust-constr gives on some seeds.
pytestmark = pytest.mark.filterwarnings(
    "error", "ignore:x breaks the constraints", "ignore:delta_grad == 0.0"
)

BOX = [(-1.0, 2.0)] * 3


def run(options, fun=bowl, **more):
    return dual_annealing(fun, BOX, minimizer_kwargs=options, rng=0, **{"maxfun": 150, **more})


class Tensor:
    """Like a torch tensor that tracks gradients: NumPy may not read it."""

    def __init__(self, values):
        self.tolist, self.detach = np.array(values, ndmin=1).tolist, None

    def __array__(self, *_, **__):
        raise RuntimeError


class Readable:
    """Like an array of JAX's: NumPy may read it, and float() may not."""

    def __init__(self, values):
        self.values = np.array(values, ndmin=2)

    def __array__(self, *_, **__):
        return self.values


@pytest.mark.parametrize(
    "wrap", [Tensor, Readable, complex, np.complex128, Decimal, Fraction, lambda v: [np.array([v])]]
)
def test_any_one_real_number_is_a_cost(wrap):
    result = run(None, lambda x: wrap(float(bowl(x))))
    assert type(result.fun) is np.float64 and result.fun == run(None).fun


@pytest.mark.parametrize("cost", [1j, "1", [], [1, 2], {}, {1.0}, [None]])
def test_anything_else_is_not(cost):
    with pytest.raises(TypeError, match="one real number"):
        run(None, lambda x: cost)


@pytest.mark.parametrize(
    "wrap",
    [
        list,
        Tensor,
        Readable,
        lambda g: g.astype(object),
        lambda g: g + 0j,
        lambda g: [g[:1], *g[1:]],
    ],
)
def test_any_real_numbers_are_a_gradient(wrap):
    result = run({"jac": lambda x: wrap(rosen_der(x))}, rosen)
    assert result.fun == run({"jac": rosen_der}, rosen).fun


@pytest.mark.parametrize(
    "options",
    [{"method": "BFGS", "jac": "cs"}, {"method": "trust-ncg", "jac": rosen_der, "hess": "cs"}],
)
def test_complex_steps_reach_the_function_and_are_counted(options):
    fun = Recorded(rosen)
    result = run(options, fun, maxfun=900)
    assert result.nfev == len(fun.points) == 900 and result.fun == rosen(result.x) < 1e-10


def test_a_method_may_ask_from_threads_until_the_calls_run_out():
    def scatter(fun, x0, **_):
        with ThreadPool(3) as pool:
            while True:
                pool.map(fun, x0 + np.random.default_rng(0).normal(size=(9, 3)))

    fun = Recorded(rosen)
    result = run({"method": scatter}, fun)
    assert result.nfev == len(fun.points) == 150 and result.fun == fun.lowest()


@pytest.mark.skipif(np.lib.NumpyVersion(scipy.__version__) < "1.16.0", reason="has no workers")
def test_differences_on_a_methods_workers_are_counted():
    fun = Recorded(rosen)
    result = run({"method": "L-BFGS-B", "options": {"workers": 2}}, fun)
    assert result.nfev == len(fun.points) and result.fun == run({"method": "L-BFGS-B"}, rosen).fun


def test_the_point_that_a_method_returns_is_judged_by_the_function():
    def claim(fun, x0, **_):
        return OptimizeResult(x=[1, 1, 1], fun=-5.0)

    assert run({"method": claim}, rosen).fun == 0


@pytest.mark.parametrize("method", ["SLSQP", "COBYLA", "trust-constr"])
@pytest.mark.parametrize(
    "form", [lambda f: {"type": "ineq", "fun": f}, lambda f: [NonlinearConstraint(f, 0, 9)]]
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_constraints_run_inside_the_bounds_under_the_users_settings(method, form):
    limit = Recorded(lambda x: 7 - x @ x if np.geterr()["under"] == "call" else None)
    with np.errstate(under="call", call=print):
        run({"method": method, "constraints": form(limit)}, lambda x: x[0] * x[1] - x[2], maxfun=80)
    assert limit.points and limit.stayed_within(BOX)


def test_stop_iteration_from_a_methods_callback_ends_only_that_descent():
    heard = []

    def enough(intermediate_result):
        heard.append(intermediate_result.fun)
        raise StopIteration

    result = run({"method": "BFGS", "callback": enough}, rosen, maxfun=900)
    assert result.nfev == 900 and len(heard) > 1


@pytest.mark.parametrize("kind", [StopIteration, ArithmeticError, SystemExit])
@pytest.mark.parametrize("culprit", ["func", "jac", "callback"])
@pytest.mark.parametrize("method", [{}, {"method": "BFGS"}])
def test_any_error_passes_unchanged_with_the_best_so_far(kind, culprit, method):
    error, fun = kind("mine"), Recorded(rosen)

    def failing(name, function):
        def call(*arguments):
            if name == culprit and len(fun.points) > 25:
                raise error
            return function(*arguments)

        return call

    if (kind, culprit) == (StopIteration, "callback"):
        error = IndexError()  # there, StopIteration asks to stop
    with pytest.raises(type(error)) as caught:
        run(
            {"jac": failing("jac", rosen_der), **method},
            failing("func", fun),
            callback=failing("callback", lambda *_: None),
            maxfun=1000,
        )
    assert caught.value is error and not error.result.success and "nfev" in str(error.result)
    assert (error.result.fun, error.result.nfev) == (fun.lowest(), len(fun.points))


@pytest.mark.parametrize("method", ["L-BFGS-B", "SLSQP", "Powell", "trust-constr"])
def test_stop_iteration_from_func_passes_through_a_methods_differences(method):
    for last in range(20, 70, 3):
        calls = iter(range(last))
        with pytest.raises(StopIteration) as caught:
            run({"method": method}, lambda x, calls=calls: rosen(x) + 0 * next(calls))
        assert caught.value.result.nfev == last


def test_an_answer_that_breaks_the_methods_constraints_draws_a_warning():
    options = {"method": "SLSQP", "constraints": {"type": "ineq", "fun": lambda x: x @ x - 2}}
    with pytest.warns(OptimizeWarning, match="breaks the constr.*minimize_selftuning_lam") as seen:
        run(options)
    assert seen[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        run(options | {"constraints": {"type": "ineq", "fun": lambda x: 2 - x @ x}})


def test_a_method_starts_only_at_the_best_point_so_far():
    fun, lags = Recorded(lambda x: np.sin(5 * x + np.cumsum(x)).sum()), []

    def method(cost, x0, **_):
        lags.append(fun.fun(x0) - fun.lowest())
        return scipy.optimize.minimize(cost, x0, method="Nelder-Mead")

    run({"method": method}, fun, maxfun=3000)
    assert lags and max(lags) < 1e-2  # it goes on across a seam that costs next to nothing


def refuse(*_, **__):
    raise ValueError("`x0` violates bound constraints.")


def test_a_named_method_that_refuses_its_own_step_beyond_a_bound_ends_only_that_descent(
    monkeypatch,
):
    monkeypatch.setattr("stlam_opt._dual_annealing.local_method.minimize", refuse)
    assert run({"method": "L-BFGS-B"}).nfev == 150


@pytest.mark.parametrize(
    "options",
    [
        {"method": refuse},
        {"method": "L-BFGS-B", "callback": refuse},
        {"method": "SLSQP", "constraints": {"type": "ineq", "fun": refuse}},
        {"method": "trust-ncg", "jac": rosen_der, "hess": refuse},
    ],
)
def test_the_same_refusal_from_a_function_of_the_users_is_raised(options):
    with pytest.raises(ValueError, match="violates"):
        run(options, rosen)


def test_the_same_refusal_from_func_inside_a_named_method_is_raised(monkeypatch):
    def minimize(cost, x0, **_):
        fun.fun = refuse
        cost(x0)

    monkeypatch.setattr("stlam_opt._dual_annealing.local_method.minimize", minimize)
    with pytest.raises(ValueError, match="violates") as raised:
        run({"method": "L-BFGS-B"}, fun := Recorded(bowl))
    assert "minimize" in [entry.name for entry in raised.traceback]
