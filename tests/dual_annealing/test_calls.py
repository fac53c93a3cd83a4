"""What the drop-in shares with SciPy's function, and what it promises beyond it."""

import inspect

import lmfit
import numpy as np
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, OptimizeWarning, rosen, rosen_der, rosen_hess, rosen_hess_prod

from stlam_opt import dual_annealing, minimize_selftuning_lam

from ..continuous.helpers import Recorded, bowl, rastrigin, rotated

pytestmark = pytest.mark.filterwarnings("error")

BOX = [(-4.0, 6.0)] * 2
HAS_COBYQA = hasattr(scipy.optimize._minimize, "_minimize_cobyqa")
PLAIN = ["Nelder-Mead", "Powell", "CG", "BFGS", "L-BFGS-B", "TNC", "SLSQP", "COBYLA"]
PLAIN += ["COBYQA"] * HAS_COBYQA
SECOND_ORDER = ["Newton-CG", "dogleg", "trust-ncg", "trust-krylov", "trust-exact", "trust-constr"]


def test_the_signature_is_scipys():
    ours = inspect.signature(dual_annealing).parameters
    theirs = inspect.signature(scipy.optimize.dual_annealing).parameters
    # Before SciPy 1.15, seed stood where rng does.
    names = list(theirs) if "rng" in theirs else [n.replace("seed", "rng") for n in theirs]
    assert list(ours)[: len(names)] == names
    assert all(ours[name].default == theirs[name].default for name in theirs)


@pytest.mark.parametrize(
    "options",
    [
        {"maxiter": 20},
        {"maxfun": 50, "no_local_search": True},
        {"callback": lambda x, f, context: "stop", "no_local_search": True},
    ],
)
def test_the_outcome_is_reported_as_scipy_does(options):
    ours = dual_annealing(rastrigin, BOX, seed=0, **options)
    theirs = scipy.optimize.dual_annealing(rastrigin, BOX, seed=0, **options)
    assert ours.keys() == theirs.keys()
    for field in ("success", "status", "message"):
        assert ours[field] == theirs[field]
    assert ours.nit == theirs.nit or "callback" in options


def test_the_run_is_planned_for_two_calls_per_variable_and_iteration():
    assert dual_annealing(bowl, BOX, maxiter=30, no_local_search=True, rng=0).nfev == 120


def test_the_last_descent_runs_on_to_convergence():
    result = dual_annealing(rosen, BOX, maxiter=1, rng=0)
    assert result.success and result.fun < 1e-12 and result.nfev > 4


def test_maxfun_cuts_the_last_descent_short():
    result = dual_annealing(rosen, BOX, maxiter=1, maxfun=20, rng=0)
    assert (result.success, result.nfev) == (False, 20)
    assert result.message == ["Maximum number of function call reached during local search"]


@settings(max_examples=settings().max_examples * 30 // 100)
@given(
    maxfun=st.integers(1, 150),
    method=st.sampled_from([None, *PLAIN]),
    width=st.sampled_from([1e-13, 1e-7, 3.0, 1e9]),
)
def test_maxfun_and_bounds_are_hard_and_the_best_point_wins(maxfun, method, width):
    fun, bounds = Recorded(rosen), [(2.0, 2.0 + width), (-1.0, 1.0), (0.5, 0.5)]
    options = {"method": method} if method else None
    result = dual_annealing(fun, bounds, maxfun=maxfun, minimizer_kwargs=options, rng=maxfun)
    assert result.nfev == len(fun.points) == maxfun
    assert fun.stayed_within(bounds)
    assert result.fun == fun.lowest() == rosen(result.x)


@pytest.mark.slow
@pytest.mark.parametrize("method", SECOND_ORDER)
def test_derivatives_get_args_stay_in_bounds_and_are_counted(method):
    fun, jac, hess = (
        Recorded(lambda x, shift, f=f: f(x - shift)) for f in (rosen, rosen_der, rosen_hess)
    )
    bounds = [(100.0, 101.5), (99.0, 101.2)]
    options = {"method": method, "jac": jac, "hess": hess}
    result = dual_annealing(fun, bounds, (100,), 150, options, rng=0)
    assert all(f.stayed_within(bounds) for f in (fun, jac, hess))
    assert (result.njev, result.nhev) == (len(jac.points), len(hess.points))
    assert result.nhev > 0 and result.x == pytest.approx([101, 101], abs=1e-3)


@pytest.mark.parametrize(
    "options", [{}, {"method": "BFGS"}, {"method": "Newton-CG", "hessp": rosen_hess_prod}]
)
def test_the_gradient_may_come_with_the_cost(options):
    fun = Recorded(lambda x: (rosen(x), rosen_der(x)))
    result = dual_annealing(fun, BOX, maxiter=100, minimizer_kwargs={"jac": True, **options}, rng=0)
    assert result.fun < 1e-8 and result.nfev == len(fun.points) and result.njev > 0


def test_a_custom_local_method_gets_its_options_and_the_users_coordinates():
    starts = []

    def leap(fun, x0, to, **ignored):
        starts.append(x0)
        return scipy.optimize.OptimizeResult(x=to, fun=fun(to))

    options = {"method": leap, "options": {"to": np.array([700.123, 5.0])}}
    bounds = [(600, 900), (5, 5)]
    result = dual_annealing(lambda x: x[0] != 700.123, bounds, (), 20, options, rng=0)
    assert result.fun == 0 and all(600 <= x[0] <= 900 and x[1] == 5 for x in starts)


def test_a_nested_run_does_not_swallow_the_end_of_the_outer_descent():
    fun = Recorded(bowl)
    options = {"method": minimize_selftuning_lam, "bounds": BOX, "options": {"rng": 0}}
    result = dual_annealing(fun, BOX, maxfun=150, minimizer_kwargs=options, rng=0)
    assert result.nfev == len(fun.points) == 150 and result.fun == fun.lowest()


def test_minimizer_kwargs_are_left_unchanged():
    options = {"method": "L-BFGS-B", "args": (1,), "options": {"maxiter": 3}}
    dual_annealing(rosen, BOX, maxiter=10, minimizer_kwargs=options, rng=0)
    assert options == {"method": "L-BFGS-B", "args": (1,), "options": {"maxiter": 3}}


@pytest.mark.slow
@pytest.mark.parametrize("undefined", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("method", [None, "L-BFGS-B", "Nelder-Mead", "Powell", "BFGS"])
def test_a_minimum_beside_an_undefined_region_is_found_without_a_warning(undefined, method):
    def fun(x):
        return bowl(x) if x.sum() >= 2 else undefined

    options = {"method": method} if method else None
    result = dual_annealing(fun, BOX, maxiter=500, minimizer_kwargs=options, x0=[0, 0], rng=0)
    assert result.fun == pytest.approx(0.98, abs=1e-2 if method else 1e-3)


def test_the_search_for_a_finite_start_outlasts_a_short_plan():
    result = dual_annealing(lambda x: x[0] if x[0] > 5.9 else np.nan, BOX, maxiter=1, rng=0)
    assert 5.9 < result.fun <= 6


def test_a_function_that_is_never_finite_is_given_up_as_in_scipy():
    fun = Recorded(lambda x: np.nan)
    with pytest.raises(ValueError, match="NaN or infinity at all 1001 points"):
        dual_annealing(fun, BOX)


def test_all_variables_may_be_pinned():
    result = dual_annealing(bowl, [(1, 1), (2, 2), (3, 3)])
    assert result.success and result.x.tolist() == [1, 2, 3] and result.nfev == 1


def test_functions_that_write_into_their_argument_do_no_harm():
    def spoiling(function):
        def spoil(x, *rest):
            answer = function(x, *rest)
            x[:] = np.nan
            return answer

        return spoil

    def run(wrap):
        options, quiet = {"jac": wrap(rosen_der)}, wrap(lambda *_: None)
        return dual_annealing(wrap(rosen), BOX, (), 200, options, callback=quiet, rng=0)

    np.testing.assert_equal(dict(run(spoiling)), dict(run(lambda function: function)))


def test_the_callback_gets_falling_minima_and_each_descent_once():
    heard, fun = [], rotated(rastrigin, 2)
    result = dual_annealing(fun, BOX, callback=lambda *call: heard.append(call), rng=0)
    costs = [f for _, f, _ in heard]
    assert costs == sorted(set(costs), reverse=True) and costs[-1] == result.fun
    assert all(fun(x) == f for x, f, _ in heard)
    assert {context for *_, context in heard} == {0, 1}

    heard.clear()
    dual_annealing(rosen, BOX, maxiter=1, callback=lambda *call: heard.append(call), rng=0)
    assert [context for *_, context in heard].count(1) == 1


@pytest.mark.parametrize("answer", [True, 1, np.True_, "stop"])
def test_any_true_value_from_the_callback_stops_the_run_at_once(answer):
    fun, calls = Recorded(rosen), []

    def callback(x, f, context):
        calls.append(len(fun.points))
        return answer if context == 1 else None

    assert dual_annealing(fun, BOX, callback=callback, rng=0).nfev == calls[-1]


def test_an_interrupt_carries_the_best_so_far():
    def cost(x):
        if len(fun.values) == 300:
            raise KeyboardInterrupt
        return rastrigin(x)

    fun = Recorded(cost)
    with pytest.raises(KeyboardInterrupt) as interrupt:
        dual_annealing(fun, BOX, rng=0)
    result = interrupt.value.result
    assert (result.fun, result.nfev, result.success) == (fun.lowest(), 300, False)


def first_point(**options):
    return dual_annealing(bowl, BOX, maxfun=1, **options).x.tolist()


def test_numpys_global_seed_makes_an_unseeded_call_repeatable():
    np.random.seed(3)
    first, second = first_point(), first_point()
    np.random.seed(3)
    assert first_point(seed=np.random) == first != second


@pytest.mark.parametrize("name", ["seed", "rng"])
@pytest.mark.parametrize("make", [int, np.random.default_rng, np.random.RandomState])
def test_equal_seeds_give_equal_runs(name, make):
    one, same, other = (first_point(**{name: make(seed)}) for seed in (1, 1, 2))
    assert one == same != other


@pytest.mark.parametrize(
    "options",
    [
        {"bounds": np.array(BOX)},
        {"bounds": Bounds([-4, -4], [6, 6]), "x0": (1, 1)},
        {"bounds": [(-4, 6)]},
        {"func": lambda x: np.array([bowl(x)])},
        {"func": lambda x, a, b: bowl(x) + a - b, "args": [1, 1]},
        {"func": lambda x, a, b: bowl(x) + a - b, "args": np.ones(2)},
        {"maxfun": np.inf},
        {"maxfun": 1000.5},
        {"maxiter": np.int64(50)},
        {"minimizer_kwargs": {}},
        {"minimizer_kwargs": {"tol": 1e-9}},
        {"minimizer_kwargs": {"method": "L-BFGS-B", "jac": "3-point"}},
        {"minimizer_kwargs": {"method": "SLSQP", "constraints": {"type": "ineq", "fun": np.sum}}},
        {"minimizer_kwargs": {"method": "unused"}, "no_local_search": 1},
        {"minimizer_kwargs": {"jac": True}, "no_local_search": True},
    ],
)
def test_odd_calls_that_work_in_scipy_work_here(options):
    call = {"func": bowl, "bounds": BOX, "maxiter": 100, "seed": 0, **options}
    assert np.isfinite(scipy.optimize.dual_annealing(**call).fun)
    assert dual_annealing(**call).fun < (1e-2 if "no_local_search" in call else 1e-4)


def test_x0_is_the_first_point_and_is_moved_inside_with_a_warning():
    assert first_point(x0=[1, 2]) == [1, 2]
    with pytest.warns(OptimizeWarning, match="moved inside") as caught:
        assert first_point(x0=[1, 20]) == [1, 6]
    assert caught[0].filename == __file__


def test_temperature_settings_get_one_warning_and_change_nothing():
    plain = dual_annealing(rastrigin, BOX, maxiter=50, initial_temp=5230, accept=-5, rng=0)
    with pytest.warns(OptimizeWarning, match="initial_temp, visit: no effect") as caught:
        tuned = dual_annealing(rastrigin, BOX, maxiter=50, initial_temp=9.0, visit=2.0, rng=0)
    assert len(caught) == 1 and caught[0].filename == __file__
    np.testing.assert_equal(dict(tuned), dict(plain))


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"maxiter": 0}, ValueError, "maxiter"),
        ({"maxfun": 0}, ValueError, "maxfun"),
        ({"x0": [1, 2, 3]}, ValueError, "x0 and bounds must have the same length"),
        ({"bounds": [(1, 0)]}, ValueError, "reversed"),
        ({"bounds": [(0, np.inf)]}, ValueError, "finite"),
        ({"bounds": [(0, None)], "x0": [1]}, ValueError, "finite"),
        ({"bounds": [(0, np.nan)]}, ValueError, "NaN"),
        ({"bounds": []}, ValueError, "at least one"),
        ({"bounds": (0, 1)}, ValueError, "pairs"),
        ({"restart_temp_ratio": 1.0}, ValueError, "restart_temp_ratio"),
        ({"visit": "far"}, TypeError, "visit"),
        ({"seed": 1, "rng": 1}, TypeError, "only one"),
        ({"seed": "abc"}, ValueError, "seed"),
        ({"callback": 3}, TypeError, "callback"),
        ({"minimizer_kwargs": {"method": "magic"}}, ValueError, "Unknown solver magic"),
        ({"minimizer_kwargs": "BFGS"}, TypeError, "minimizer_kwargs"),
    ],
)
def test_bad_input_is_refused_before_any_call(options, error, words):
    fun = Recorded(bowl)
    with pytest.raises(error, match=words):
        dual_annealing(fun, **{"bounds": BOX, **options})
    assert not fun.points


def test_a_function_that_returns_none_gets_scipys_error_type():
    with pytest.raises(ValueError, match="None"):
        dual_annealing(lambda x: None, BOX)


@pytest.mark.parametrize("max_nfev", [None, 100])
def test_lmfit_runs_on_it(monkeypatch, max_nfev):
    monkeypatch.setattr(lmfit.minimizer, "scipy_dual_annealing", dual_annealing)
    t = np.linspace(0, 10, 60)
    data = 2 * np.sin(3.3 * t)
    start = lmfit.create_params(
        height={"value": 1, "min": 0, "max": 5}, pace={"value": 1, "min": 0.1, "max": 9}
    )

    def residual(p):
        return p["height"].value * np.sin(p["pace"].value * t) - data

    fit = lmfit.minimize(residual, start, method="dual_annealing", max_nfev=max_nfev, seed=0)
    if max_nfev:
        assert fit.aborted
    else:
        assert fit.success and fit.params["pace"].value == pytest.approx(3.3)


@pytest.mark.parametrize("method", [None, "Nelder-Mead"])
@pytest.mark.parametrize("maxiter", [1, 10, 100])
def test_descents_overrun_the_plan_by_a_thousand_calls_per_variable_at_most(maxiter, method):
    ridge = rotated(lambda z: z[0] ** 2 + 1e3 * abs(z[1] - np.sin(z[0])), 2)
    options = {"method": method, "options": {"xatol": 0, "maxfev": 10**5}} if method else None
    result = dual_annealing(ridge, BOX, maxiter=maxiter, minimizer_kwargs=options, rng=0)
    assert result.success and 4 * maxiter < result.nfev <= 4 * maxiter + 2000


@pytest.mark.parametrize("others", [1e6, np.nan])
def test_the_message_says_when_every_cost_was_the_same(others):
    def fun(x):
        return 1e6 if x[0] > 0 else others

    assert "the same, 1e+06" in dual_annealing(fun, BOX, maxiter=5, rng=0).message[1]
    assert "the same, 1e+06" in minimize_selftuning_lam(fun, None, bounds=BOX, maxiter=99).message
    assert len(dual_annealing(bowl, BOX, maxiter=5, rng=0).message) == 1
