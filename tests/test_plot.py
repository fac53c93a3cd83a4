import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from sklearn.datasets import load_iris
from sklearn.tree import DecisionTreeClassifier

from stlam_opt import SelfTuningLamSearchCV, minimize_selftuning_lam, neighbors, plot

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("neighbor", [neighbors.gaussian(0.1), None])
def test_history_draws_each_column(neighbor):
    result = minimize_selftuning_lam(
        lambda x: x @ x, np.ones(2), neighbor=neighbor, maxiter=500, rng=0, history=True
    )
    axes = plot.history(result)
    drawn = [line.get_ydata() for ax in axes for line in ax.lines]
    names = ["fun", "best", "temperature", "acceptance_rate", "target_rate"]
    np.testing.assert_equal(drawn, [result.history[name] for name in names])
    axes[0].figure.canvas.draw()
    _, own = plt.subplots(1, 3)
    assert plot.history(result, own) is own
    assert len({ax.get_xlim() for ax in own}) == 1
    assert all(ax.get_ylabel() for ax in own)


def test_search_draws_scores_and_the_best_so_far():
    search = SelfTuningLamSearchCV(
        DecisionTreeClassifier(random_state=0),
        {"max_depth": range(1, 9)},
        n_iter=5,
        scoring=["f1_macro", "accuracy"],
        refit="accuracy",
        random_state=0,
    )
    with pytest.raises(ValueError, match="fitted"):
        plot.search(search)
    scores, best = plot.search(search.fit(*load_iris(return_X_y=True))).lines
    assert list(scores.get_ydata()) == list(search.cv_results_["mean_test_accuracy"])
    assert best.get_ydata()[-1] == search.best_score_


def test_a_result_without_history_says_how_to_get_one():
    with pytest.raises(ValueError, match="history=True"):
        plot.cost(minimize_selftuning_lam(abs, 1, neighbor=lambda x: x + 1, maxiter=5))
