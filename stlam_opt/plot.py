"""Pictures of a run. They need matplotlib: install the ``plot`` extra.

Each function draws on ``ax``, or on a new figure if it is None, and returns the axes.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ._common.inputs.arguments import describe

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from scipy.optimize import OptimizeResult
    from sklearn.base import BaseEstimator

__all__ = ["acceptance", "cost", "history", "search", "temperature"]

_WIDE_RANGE = 30


def history(result: OptimizeResult, axes: Sequence[Axes] | np.ndarray | None = None) -> Any:
    """Draw `cost`, `temperature` and `acceptance` on three axes, one above the other.

    Parameters
    ----------
    result : OptimizeResult
        Of a run that was made with ``history=True``.
    axes : sequence of three matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    sequence of three matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from stlam_opt import minimize_selftuning_lam, neighbors, plot
    >>> result = minimize_selftuning_lam(abs, 3.0, neighbor=neighbors.gaussian(1), history=True)
    >>> len(plot.history(result))
    3
    """
    _history(result)
    is_ours = axes is None
    used: Any = _new_axes(nrows=3, sharex=True, figsize=(7, 7)) if is_ours else axes
    if np.size(used) != 3:
        raise ValueError(f"axes must be three matplotlib axes, got {describe(axes)}")
    for draw, ax in zip((cost, temperature, acceptance), np.ravel(used), strict=True):
        draw(result, ax)
        if is_ours:
            ax.label_outer()
    return used


def cost(result: OptimizeResult, ax: Axes | None = None) -> Axes:
    """Draw the current and the best cost of a run made with ``history=True``.

    The scale is logarithmic if the costs span a wide range. Under constraints, the best is
    feasible and the current state need not be, so its cost may lie lower.

    Parameters
    ----------
    result : OptimizeResult
        Of a run that was made with ``history=True``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from stlam_opt import minimize_selftuning_lam, neighbors, plot
    >>> result = minimize_selftuning_lam(abs, 3.0, neighbor=neighbors.gaussian(1), history=True)
    >>> plot.cost(result).get_ylabel()
    'Cost'
    """
    ax = _lines(result, ax, "Cost", fun="Current", best="Best")
    costs = np.concatenate([result.history["fun"], result.history["best"]])
    costs = costs[np.isfinite(costs)]
    if not costs.any():
        return ax
    lowest = costs.min()
    last_size = abs(lowest) or costs[costs > 0].min()
    if costs.max() / _WIDE_RANGE > last_size:
        if lowest > 0:
            ax.set_yscale("log")
        else:
            ax.set_yscale("symlog", linthresh=last_size)
        ax.autoscale_view()
    return ax


def temperature(result: OptimizeResult, ax: Axes | None = None) -> Axes:
    """Draw the temperature of a run made with ``history=True``, on a log scale.

    Parameters
    ----------
    result : OptimizeResult
        Of a run that was made with ``history=True``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from stlam_opt import minimize_selftuning_lam, neighbors, plot
    >>> result = minimize_selftuning_lam(abs, 3.0, neighbor=neighbors.gaussian(1), history=True)
    >>> plot.temperature(result).get_yscale()
    'log'
    """
    ax = _lines(result, ax, "Temperature", temperature="Temperature")
    if np.any(result.history["temperature"] > 0):
        ax.set_yscale("log", nonpositive="mask")  # a descent, at zero, leaves a gap
    return ax


def acceptance(result: OptimizeResult, ax: Axes | None = None) -> Axes:
    """Draw the acceptance rate of a run made with ``history=True``, and its target.

    Parameters
    ----------
    result : OptimizeResult
        Of a run that was made with ``history=True``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from stlam_opt import minimize_selftuning_lam, neighbors, plot
    >>> result = minimize_selftuning_lam(abs, 3.0, neighbor=neighbors.gaussian(1), history=True)
    >>> plot.acceptance(result).get_ylabel()
    'Acceptance rate'
    """
    ax = _lines(result, ax, "Acceptance rate", acceptance_rate="Actual", target_rate="Target")
    rates = np.concatenate([result.history["acceptance_rate"], result.history["target_rate"]])
    highest = np.fmax.reduce(rates, initial=0)
    top = 1.1 * highest if 0 < highest < 0.4 else 1  # "auto" keeps its rate far below 1
    ax.set_ylim(-0.02 * top, 1.02 * top)
    return ax


def search(
    fitted_search: BaseEstimator, ax: Axes | None = None, *, metric: str | None = None
) -> Axes:
    """Draw each candidate's mean test score in a fitted search, and the best so far.

    Parameters
    ----------
    fitted_search : SelfTuningLamSearchCV
        Or any fitted search with ``cv_results_``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    metric : str, optional
        Which of several to draw. By default the one that ``refit`` names, or else ``steer_by``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> from stlam_opt import SelfTuningLamSearchCV, plot
    >>> fitted = SelfTuningLamSearchCV(SVC(), {"C": [0.1, 1, 10]}).fit(*load_iris(return_X_y=True))
    >>> plot.search(fitted).get_xlabel()
    'Candidate'
    """
    if not hasattr(fitted_search, "cv_results_"):
        raise ValueError(f"fitted_search must be a fitted search, got {describe(fitted_search)}")
    results, refit = fitted_search.cv_results_, fitted_search.refit
    metrics = [key.removeprefix("mean_test_") for key in results if key.startswith("mean_test_")]
    if metric is None:
        named = refit, getattr(fitted_search, "steer_by", None)
        metric = next((name for name in named if name in metrics), metrics[0])
    if metric not in metrics:
        raise ValueError(f"metric must be one of {metrics}, got {describe(metric)}")
    scores = results[f"mean_test_{metric}"]
    candidates = np.arange(1, len(scores) + 1)
    ax = _new_axes() if ax is None else ax
    ax.plot(candidates, scores, "o", markersize=4, label="Candidate")
    ax.step(candidates, np.fmax.accumulate(scores), where="post", label="Best so far")
    ax.set(xlabel="Candidate", ylabel=f"Mean test {metric}")
    ax.locator_params(axis="x", integer=True)
    ax.legend()
    return ax


def _history(result: OptimizeResult) -> dict[str, np.ndarray]:
    if not hasattr(result, "history"):
        raise ValueError("result has no history: call minimize_selftuning_lam with history=True")
    return result.history


def _lines(result: OptimizeResult, ax: Axes | None, ylabel: str, **labels: str) -> Axes:
    columns = _history(result)
    ax = _new_axes() if ax is None else ax
    for style, (name, label) in zip(("-", "--"), labels.items(), strict=False):
        ax.plot(columns["iteration"], columns[name], style, linewidth=1.2, label=label)
    ax.update_datalim([(0, 0), (columns["iteration"].max(initial=1), 0)], updatey=False)
    ax.autoscale_view()  # the whole run, also where a column is NaN
    ax.set(xlabel="Iteration", ylabel=ylabel)
    if len(labels) > 1:
        ax.legend(loc="upper right")
    return ax


def _new_axes(**options: Any) -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("stlam_opt.plot needs matplotlib: pip install matplotlib") from error
    return plt.subplots(layout="constrained", **options)[1]
