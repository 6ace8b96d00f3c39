"""Classification beside scikit-learn's classifiers: error in per cent, and time."""

import warnings

import numpy as np
from common import (
    comparison,
    data_folder,
    labelled_sets,
    many_classes,
    split_once,
    timed,
)
from real_tables import TASKS, task
from sklearn.discriminant_analysis import (
    LinearDiscriminantAnalysis,
    QuadraticDiscriminantAnalysis,
)
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from drhd import DDClassifier, MaxDepthClassifier

SHUFFLES = 3
PEERS = {
    "logistic": LogisticRegression(max_iter=1000),
    "LDA": LinearDiscriminantAnalysis(),
    # Without a little regularisation it refuses the tasks with a singular class.
    "QDA": QuadraticDiscriminantAnalysis(reg_param=1e-3),
    "kNN": KNeighborsClassifier(),
    "SVC": SVC(),
    "forest": RandomForestClassifier(random_state=0),
}
CLASSIFIERS = {
    "DD": DDClassifier(),
    "DD, both": DDClassifier(depth="both"),
    "max depth": MaxDepthClassifier(),
    **{name: make_pipeline(StandardScaler(), peer) for name, peer in PEERS.items()},
}


def error(classifier, X, y, seed):
    folds = StratifiedKFold(5, shuffle=True, random_state=seed)
    return 100 * np.mean(cross_val_predict(classifier, X, y, cv=folds) != y)


def measure(X, y):
    """{classifier: (mean error, mean seconds)} over shuffles of 5 stratified folds."""
    return {
        name: np.mean([timed(error, model, X, y, s) for s in range(SHUFFLES)], axis=0)
        for name, model in CLASSIFIERS.items()
    }


def measure_once(X, y):
    """The same on one stratified 70/30 split of at most 4000 rows."""
    rows, queries, labels, truth = split_once(X, y)

    def error(model):
        try:
            return 100 * np.mean(model.fit(rows, labels).predict(queries) != truth)
        except np.linalg.LinAlgError:  # QDA, for a class with fewer rows than columns
            return np.nan

    return {name: timed(error, model) for name, model in CLASSIFIERS.items()}


if __name__ == "__main__":
    folder = data_folder(__doc__)
    warnings.filterwarnings("ignore", module="sklearn.discriminant_analysis")
    comparison(
        labelled_sets(folder / "classification"),
        measure,
        "{:.1f}",
        without="cricket_CvsP",
    )
    comparison(many_classes(folder), measure_once, "{:.1f}")
    comparison(((name, *task(name)) for name in TASKS), measure, "{:.1f}")
