"""Choose which of the breast cancer set's 30 measurements a classifier should use."""

from functools import cache

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score, train_test_split

from stlam_opt import minimize_selftuning_lam, neighbors

data = load_breast_cancer()
X, X_test, y, y_test = train_test_split(
    data.data, data.target, stratify=data.target, random_state=0
)
model = LinearDiscriminantAnalysis(solver="lsqr")


@cache
def validation_error(columns):
    return 1 - cross_val_score(model, X[:, columns], y, cv=3).mean()


def cost(mask):
    """The cross-validated error, plus 0.2% for each feature."""
    columns = tuple(np.flatnonzero(mask))
    return validation_error(columns) + 0.002 * len(columns) if columns else np.inf


everything = np.ones(X.shape[1], dtype=bool)
print("Choosing features of the breast cancer set")
result = minimize_selftuning_lam(
    cost, everything, neighbor=neighbors.bit_flip, maxiter=1000, rng=0, disp=True
)
for mask in (everything, result.x):
    accuracy = model.fit(X[:, mask], y).score(X_test[:, mask], y_test)
    print(f"{mask.sum():2} features: cost {cost(mask):.3f}, held-out accuracy {accuracy:.1%}")
print("Kept:", ", ".join(data.feature_names[result.x]))
