"""scikit-learn's habits: its checks, its way to fit a fold, its callbacks and `cv_results_`."""
