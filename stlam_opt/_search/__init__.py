"""Hyperparameter search for scikit-learn estimators.

`estimator` is the front end, and keeps to the `conventions` of scikit-learn. Its `loop` gets
candidates in the `space` from `choosing`, and hands them to `fitting`. Each becomes a `trial`,
which `saving` stores.
"""

from .estimator import SelfTuningLamSearchCV

__all__ = ["SelfTuningLamSearchCV"]
