"""Choose between two model families and tune them, beside random search on the same folds."""

from scipy.stats import loguniform, randint
from sklearn.datasets import load_digits
from sklearn.model_selection import RandomizedSearchCV, StratifiedKFold, train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from stlam_opt import SelfTuningLamSearchCV

X, y = load_digits(return_X_y=True)
X_train, X_test, y_train, y_test = train_test_split(X, y, train_size=400, random_state=0)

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

for search_class in RandomizedSearchCV, SelfTuningLamSearchCV:
    search = search_class(pipeline, space, n_iter=30, cv=folds, random_state=0)
    search.fit(X_train, y_train)
    print(search_class.__name__)
    print(
        f"  cross-validated {search.best_score_:.4f}, held out {search.score(X_test, y_test):.4f}"
    )
    print(f"  {search.best_estimator_['scale']}, {search.best_estimator_['model']}")
