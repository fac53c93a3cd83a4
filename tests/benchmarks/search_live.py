"""The search beside random search and TPE, fitting real models on scikit-learn's bundled data.

Each seed sets a split into training and held-out rows, and three folds that all searches share.

    python -m tests.benchmarks.search_live [--tasks NAME ...] [--seeds 20] [--ablation]
"""

import argparse
import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import loguniform, randint, uniform
from sklearn import datasets, preprocessing
from sklearn.base import clone, is_classifier
from sklearn.decomposition import PCA
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.feature_selection import SelectKBest, VarianceThreshold
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import KFold, StratifiedKFold, train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from .search_peers import ABLATIONS, SEARCHES, ours

N_ITER = 30
FIRST_SEED = 100_000  # the search's constants were chosen on lower seeds
TRAINING_ROWS = 300


def svc_pipeline():
    steps = [
        ("scale", preprocessing.StandardScaler()),
        ("pca", PCA(svd_solver="full")),
        ("svc", SVC()),
    ]
    space = {
        "scale__with_std": [True, False],
        "pca__n_components": randint(2, 61),
        "svc__C": loguniform(1e-3, 1e3),
        "svc__gamma": loguniform(1e-6, 1e0),
    }
    return datasets.load_digits, Pipeline(steps), space


def boosting():
    space = {
        "n_estimators": randint(5, 51),
        "learning_rate": loguniform(0.01, 1),
        "max_depth": [1, 2, 3, 5, 8, None],
        "min_samples_leaf": randint(1, 41),
        "subsample": uniform(0.3, 0.7),
        "max_features": ["sqrt", "log2", None],
        "loss": ["squared_error", "absolute_error"],
    }
    return datasets.load_diabetes, GradientBoostingRegressor(random_state=0), space


def model_families():
    scalers = ["passthrough", preprocessing.StandardScaler(), preprocessing.Normalizer()]
    families = [
        {"model": [SVC()], "model__C": loguniform(1e-2, 1e3), "model__gamma": loguniform(1e-5, 1)},
        {"model": [RidgeClassifier()], "model__alpha": loguniform(1e-3, 1e4)},
        {
            "model": [KNeighborsClassifier()],
            "model__n_neighbors": randint(1, 31),
            "model__weights": ["uniform", "distance"],
        },
        {
            "model": [DecisionTreeClassifier(random_state=0)],
            "model__max_depth": [2, 4, 8, 16, None],
            "model__min_samples_leaf": randint(1, 21),
        },
    ]
    pipeline = Pipeline([("scale", "passthrough"), ("model", SVC())])
    return datasets.load_digits, pipeline, [{"scale": scalers, **family} for family in families]


def categories():
    steps = [("scale", "passthrough"), ("reduce", "passthrough"), ("knn", KNeighborsClassifier())]
    space = {
        "scale": [
            "passthrough",
            preprocessing.StandardScaler(),
            preprocessing.MinMaxScaler(),
            preprocessing.MaxAbsScaler(),
            preprocessing.RobustScaler(),
            preprocessing.Normalizer(),
        ],
        "reduce": [
            "passthrough",
            VarianceThreshold(),
            PCA(3),
            PCA(10),
            PCA(10, whiten=True),
            SelectKBest(k=5),
            SelectKBest(k=15),
        ],
        "knn__metric": ["euclidean", "manhattan", "chebyshev", "cosine", "canberra", "correlation"],
        "knn__weights": ["uniform", "distance"],
    }
    return datasets.load_breast_cancer, Pipeline(steps), space


TASKS = {task.__name__: task for task in (svc_pipeline, boosting, model_families, categories)}


def best_and_held_out(search, task, seed):
    load, estimator, space = task()
    X, y = load(return_X_y=True)
    X, X_test, y, y_test = train_test_split(X, y, train_size=TRAINING_ROWS, random_state=seed)
    splitter = StratifiedKFold if is_classifier(estimator) else KFold
    cv = splitter(3, shuffle=True, random_state=seed)
    with warnings.catch_warnings(action="ignore"):
        candidates, scores = search(estimator, space, X, y, cv, N_ITER, seed)
        best = np.nanargmax(scores)
        model = clone(estimator).set_params(**clone(candidates[best], safe=False)).fit(X, y)
    return scores[best], model.score(X_test, y_test)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--ablation", action="store_true")
    options = parser.parse_args()
    searches = {"as shipped": ours, **ABLATIONS} if options.ablation else SEARCHES
    seeds = range(FIRST_SEED, FIRST_SEED + options.seeds)

    print("| Task | Search | Best score | Against ours | Held-out score | Against ours |")
    print("|---|---|---|---|---|---|")
    for task in options.tasks:
        scores = {
            search: np.array(
                Parallel(n_jobs=-1)(
                    delayed(best_and_held_out)(search, TASKS[task], s) for s in seeds
                )
            )
            for search in searches.values()
        }
        for name, search in searches.items():
            cells = []
            for own, reference in zip(scores[search].T, scores[ours].T, strict=True):
                gaps = own - reference
                gap = f"{gaps.mean():+.4f} ± {gaps.std(ddof=1) / np.sqrt(len(gaps)):.4f}"
                cells += [f"{own.mean():.4f}", "" if search is ours else gap]
            print(f"| {task} | {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
