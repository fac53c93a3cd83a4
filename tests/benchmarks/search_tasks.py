"""Real models to tune, on scikit-learn's bundled data. A task gives data, a model and a space."""

from scipy.stats import loguniform, randint, uniform
from sklearn import datasets, preprocessing
from sklearn.base import is_classifier
from sklearn.decomposition import PCA
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.feature_selection import SelectKBest, VarianceThreshold
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import KFold, StratifiedKFold, train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier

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


# How the search proposes was not tuned on the tasks from here on.


def friedman(return_X_y):
    return datasets.make_friedman1(2000, noise=1.0, random_state=0)


def lightgbm():
    from lightgbm import LGBMRegressor

    space = {
        "n_estimators": randint(10, 81),
        "learning_rate": loguniform(0.01, 1),
        "num_leaves": randint(2, 33),
        "max_depth": randint(1, 9),
        "min_child_samples": randint(2, 61),
        "subsample": uniform(0.4, 0.6),
        "colsample_bytree": uniform(0.3, 0.7),
        "reg_alpha": loguniform(1e-3, 100),
        "reg_lambda": loguniform(1e-3, 100),
        "min_split_gain": loguniform(1e-3, 100),
        "max_bin": [7, 15, 31, 63, 127],
        "extra_trees": [False, True],
    }
    return friedman, LGBMRegressor(subsample_freq=1, n_jobs=1, verbose=-1, random_state=0), space


def tree():
    space = {
        "criterion": ["gini", "entropy"],
        "splitter": ["best", "random"],
        "max_depth": randint(2, 21),
        "min_samples_split": randint(2, 41),
        "min_samples_leaf": randint(1, 21),
        "max_features": uniform(0.05, 0.95),
        "ccp_alpha": loguniform(1e-5, 0.1),
    }
    return datasets.load_digits, DecisionTreeClassifier(random_state=0), space


def svr():
    space = {
        "C": loguniform(0.1, 1e4),
        "gamma": loguniform(1e-2, 1e3),
        "epsilon": loguniform(0.1, 100),
    }
    return datasets.load_diabetes, SVR(), space


TASKS = {
    task.__name__: task
    for task in (svc_pipeline, boosting, model_families, categories, lightgbm, tree, svr)
}


def prepare(task, seed, n_folds):
    """The model, the space, training rows, held-out rows and a splitter, all set by the seed."""
    load, estimator, space = TASKS[task]()
    X, y = load(return_X_y=True)
    X, X_test, y, y_test = train_test_split(X, y, train_size=TRAINING_ROWS, random_state=seed)
    splitter = StratifiedKFold if is_classifier(estimator) else KFold
    cv = splitter(n_folds, shuffle=True, random_state=seed)
    return estimator, space, (X, y), (X_test, y_test), cv


def paired(own, reference):
    gaps = own - reference
    return f"{gaps.mean():+.4f} ± {gaps.std(ddof=1) / len(gaps) ** 0.5:.4f}"
