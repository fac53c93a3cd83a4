import functools

import numpy as np
import pandas as pd
import polars as pl
import sklearn
from scipy import sparse, stats
from sklearn.feature_selection import chi2, f_classif
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import f1_score, make_scorer
from sklearn.model_selection import KFold, RepeatedKFold, StratifiedKFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeRegressor

from stlam_opt._checkpoint.identity import digest

X = np.arange(12.0).reshape(6, 2)


def test_digests_tell_things_apart_and_equal_things_agree():
    class Sampler:
        def __init__(self, high):
            self.high, self.me = high, self

    class Scaled:
        def __init__(self, factor):
            self.factor, self.dist = factor, stats.norm

    def f_beta(beta):
        return lambda a, b: beta * (a == b).mean()

    def weighted(request, alias):
        with sklearn.config_context(enable_metadata_routing=True):
            return request(sample_weight=alias)

    def ring(size):
        nodes = [Sampler(i) for i in range(size)]
        for i, node in enumerate(nodes):
            node.near = {nodes[i - 1], nodes[i - 2]}
        return nodes

    def things():
        return [
            *(SVC(), SVC(C=2), Pipeline([("m", SVC())]), Pipeline([("m", SVC(C=2))])),
            *(KFold(3), KFold(3, shuffle=True), StratifiedKFold(3), RepeatedKFold(n_repeats=2)),
            *(make_scorer(f1_score, average=kind) for kind in ("micro", "macro")),
            *(functools.partial(f1_score, average=kind) for kind in ("micro", "macro")),
            *(lambda x: x + 1, lambda x: x + 2, chi2, f_classif, np.log, np.exp),
            *(stats.rv_histogram(([1, n], [0.0, 1.0, 2.0])) for n in (1, 2)),
            *(Sampler(1), Sampler(2), ["a b", "c"], ["a", "b c"], X, X.T, X.astype("float32")),
            *(make_scorer(lambda a, b: a - b), make_scorer(lambda a, b: b - a)),
            *(make_scorer(f_beta(beta)) for beta in (1, 2)),
            *(FrozenEstimator(DecisionTreeRegressor(random_state=0).fit(X, y)) for y in X.T),
            *(weighted(SVC().set_fit_request, alias) for alias in (True, False, "other")),
            *(weighted(make_scorer(f1_score).set_score_request, alias) for alias in (True, False)),
            *(pd.DataFrame({"n": [1, 2]}, dtype=kind) for kind in ("int64", "Int64", "category")),
            *(pl.DataFrame({name: [1, 2]}) for name in "ab"),
            *(pl.DataFrame({"a": ["u", "v"]}, {"a": kind}) for kind in (pl.String, pl.Categorical)),
            *(ring(3), ring(4), Scaled(1), Scaled(2)),
            *(sparse.csr_array(X), sparse.csr_array(X + 1)),
            *(pd.DataFrame({name: ["u", v], "n": [1, 2]}) for name, v in ("av", "aw", "bw")),
        ]

    digests = [digest(thing) for thing in things()]
    assert len(set(digests)) == len(digests)
    assert digests == [digest(thing) for thing in things()]


def test_sorting_a_sparse_matrix_leaves_its_digest():
    matrix = sparse.csr_array(([1.0, 2.0], [1, 0], [0, 2]))
    before = digest(matrix)
    matrix.sort_indices()
    assert digest(matrix) == before


def test_how_many_cores_an_estimator_takes_is_no_part_of_it():
    first, second = (Pipeline([("m", KNeighborsClassifier(n_jobs=n))]) for n in (None, 2))
    assert digest(first) == digest(second)
