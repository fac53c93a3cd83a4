"""Hyperparameter search for scikit-learn estimators."""

from .estimator import SelfTuningLamSearchCV

__all__ = ["SelfTuningLamSearchCV"]
