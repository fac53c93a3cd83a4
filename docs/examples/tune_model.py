"""
Choosing and tuning a classifier
================================

``SelfTuningLamSearchCV`` chooses between two families of model and tunes them,
beside ``RandomizedSearchCV`` on the same folds. The handwritten digits were
collected by Alpaydin and Kaynak. Our search soon stays among the good
candidates. On so few rows, though, the two winners do equally well on held-out
data.
"""

import matplotlib.pyplot as plt
from scipy.stats import loguniform, randint
from sklearn.datasets import load_digits
from sklearn.model_selection import (
    RandomizedSearchCV,
    StratifiedKFold,
    train_test_split,
)
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from stlam_opt import SelfTuningLamSearchCV, plot

X, y = load_digits(return_X_y=True)
X_train, X_test, y_train, y_test = train_test_split(
    X, y, train_size=400, random_state=0
)

pipeline = Pipeline([("scale", StandardScaler()), ("model", SVC())])
scalers = ["passthrough", StandardScaler()]
space = [
    {
        "scale": scalers,
        "model": [SVC()],
        "model__C": loguniform(1e-2, 1e3),
        "model__gamma": loguniform(1e-5, 1),
    },
    {
        "scale": scalers,
        "model": [KNeighborsClassifier()],
        "model__n_neighbors": randint(1, 31),
    },
]
folds = StratifiedKFold(3, shuffle=True, random_state=0)

_, axes = plt.subplots(
    1, 2, figsize=(8, 3.5), sharey=True, layout="constrained"
)
searches = RandomizedSearchCV, SelfTuningLamSearchCV
for search_class, ax in zip(searches, axes, strict=True):
    search = search_class(pipeline, space, n_iter=30, cv=folds, random_state=0)
    held_out = search.fit(X_train, y_train).score(X_test, y_test)
    print(search_class.__name__)
    print(
        f"  cross-validated {search.best_score_:.4f}, held out {held_out:.4f}"
    )
    print(" ", *(step for _, step in search.best_estimator_.steps))
    plot.search(search, ax).set(title=search_class.__name__, ylim=(0.8, 1))
plt.show()
