"""Classification beside scikit-learn's classifiers: error, log loss and time."""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from common import (
    comparison,
    labelled_sets,
    many_classes,
    split_once,
    table,
)
from real_tables import TASKS, further_tasks, task
from sklearn.discriminant_analysis import (
    LinearDiscriminantAnalysis,
    QuadraticDiscriminantAnalysis,
)
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from threadpoolctl import threadpool_limits

from drhd import DDClassifier, MaxDepthClassifier

PARTS = ["two", "many", "time", "real", "further"]
SHUFFLES = 3
# A forest can give the true class no chance at all, whose log loss would be infinite.
MIN_PROBABILITY = 1e-6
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
    "DD, all": DDClassifier(depth="all"),
    "max depth": MaxDepthClassifier(),
    **{name: make_pipeline(StandardScaler(), peer) for name, peer in PEERS.items()},
}
TIMED = ["DD", "DD, both", "DD, all"]
ON_FURTHER_TASKS = ["DD", "DD, all", "logistic", "forest"]


def assess(model, rows, queries, labels, truth):
    """The number of wrong queries, the CPU seconds, and the summed log loss."""
    start = time.process_time()
    with threadpool_limits(1):
        model.fit(rows, labels)
        if hasattr(model, "predict_proba"):
            probabilities = model.predict_proba(queries)
            predicted = model.classes_[probabilities.argmax(axis=1)]
        else:
            probabilities = None
            predicted = model.predict(queries)
    seconds = time.process_time() - start

    loss = np.nan
    if probabilities is not None:
        of_truth = probabilities[model.classes_ == truth[:, None]]
        loss = -np.log(np.maximum(of_truth, MIN_PROBABILITY)).sum()
    return np.count_nonzero(predicted != truth), seconds, loss


def cross_validate(model, X, y):
    """The error, seconds and log loss, as means over shuffles of 5 stratified folds."""
    totals = np.zeros(3)
    for seed in range(SHUFFLES):
        folds = StratifiedKFold(5, shuffle=True, random_state=seed)
        for train, test in folds.split(X, y):
            totals += assess(model, X[train], X[test], y[train], y[test])
    n_wrong, seconds, loss = totals / SHUFFLES
    return 100 * n_wrong / len(y), seconds, loss / len(y)


def validate_once(model, X, y):
    """The same on one stratified 70/30 split of at most 4000 rows."""
    rows, queries, labels, truth = split_once(X, y)
    try:
        n_wrong, seconds, loss = assess(model, rows, queries, labels, truth)
    except np.linalg.LinAlgError:  # QDA, for a class with fewer rows than columns
        return np.nan, 0.0, np.nan
    return 100 * n_wrong / len(truth), seconds, loss / len(truth)


def compare(title, sets, validate, names, without=()):
    """Print the table of the classifiers `names`."""

    def measure(X, y):
        return {name: validate(CLASSIFIERS[name], X, y) for name in names}

    comparison(title, sets, measure, "error, %", "log loss", without)


def compare_times(sets, names):
    """Print each classifier's time on all the sets, against the forest's."""
    seconds = dict.fromkeys(["forest", *names], 0.0)
    for _, X, y in sets:
        for name in seconds:
            _, elapsed, _ = validate_once(CLASSIFIERS[name], X, y)
            seconds[name] += elapsed
    rows = [
        [name, f"{total:.1f} s", f"{total / seconds['forest']:.1f}×"]
        for name, total in seconds.items()
    ]
    table(["classifier", "CPU time", "against the forest"], rows)


def real_tasks(texts):
    return ((text, *task(text)) for text in texts)


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", type=Path, required=True, help="the folder of docs/benchmarks.md"
    )
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--classifiers", nargs="+", choices=list(CLASSIFIERS))
    return parser.parse_args()


if __name__ == "__main__":
    arguments = parse_arguments()
    names = arguments.classifiers
    warnings.filterwarnings("ignore", module="sklearn.discriminant_analysis")

    if "two" in arguments.parts:
        sets = labelled_sets(arguments.data / "classification")
        compare(
            "two_classes",
            sets,
            cross_validate,
            names or CLASSIFIERS,
            without=["cricket_CvsP"],
        )
    if "many" in arguments.parts:
        sets = many_classes(arguments.data)
        compare("many_classes", sets, validate_once, names or CLASSIFIERS)
    if "time" in arguments.parts:
        compare_times(many_classes(arguments.data), names or TIMED)
    if "real" in arguments.parts:
        compare("mixed_tables", real_tasks(TASKS), cross_validate, names or CLASSIFIERS)
    if "further" in arguments.parts:
        sets = real_tasks(further_tasks())
        compare("further_classes", sets, cross_validate, names or ON_FURTHER_TASKS)
