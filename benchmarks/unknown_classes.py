"""The p-values of `DDClassifier`, for rows of known classes and of a new one."""

import numpy as np
from common import data_folder, many_classes, record, split_once, table
from real_tables import TASKS, task
from sklearn.datasets import load_iris, load_wine
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold

from drhd import DDClassifier

CLASSIFIERS = [DDClassifier(), DDClassifier(depth="all")]
MAX_ROWS = 2000
# Each of the first classes is left out of training in turn.
MAX_UNSEEN = 5


def false_alarms(model, X, y):
    """The share of the rows with p <= 0.05 for their own class, by cross-validation."""
    rows = np.random.default_rng(0).permutation(len(X))[:MAX_ROWS]
    X, y = X[rows], y[rows]
    p_values = []
    for seen, fresh in StratifiedKFold(3).split(X, y):
        p = model.fit(X[seen], y[seen]).p_values(X[fresh])
        p_values.extend(p[y[fresh, None] == model.classes_])
    return np.mean(np.array(p_values) <= 0.05)


def unseen_class_aucs(model, X, y):
    """How the largest p-value and probability tell the known classes from a new one."""
    rows, queries, labels, truth = split_once(X, y, MAX_ROWS)
    aucs = []
    for unseen in np.unique(y)[:MAX_UNSEEN]:
        model.fit(rows[labels != unseen], labels[labels != unseen])
        answers = (model.p_values(queries), model.predict_proba(queries))
        aucs.append([roc_auc_score(truth != unseen, a.max(axis=1)) for a in answers])
    return np.mean(aucs, axis=0)


def figures(X, y):
    for model in CLASSIFIERS:
        yield f"{false_alarms(model, X, y):.1%}"
        yield from (f"{auc:.2f}" for auc in unseen_class_aucs(model, X, y))


if __name__ == "__main__":
    sets = [
        ("iris", *load_iris(return_X_y=True)),
        ("wine", *load_wine(return_X_y=True)),
        *many_classes(data_folder(__doc__)),
    ]
    header = ["p ≤ 0.05", "by p-value", "by probability"]
    rows = ([name, *figures(X, y)] for name, X, y in sets)
    record(
        "unknown_classes", ["set", *header, *(f"all: {name}" for name in header)], rows
    )

    tasks = [task(text) for text in TASKS]
    shares = np.array([[false_alarms(m, *t) for t in tasks] for m in CLASSIFIERS])
    rows = (
        [m, f"{s.mean():.1%}", f"{s.max():.1%}"]
        for m, s in zip(CLASSIFIERS, shares, strict=True)
    )
    table(["classifier", "p ≤ 0.05 on the two-class tasks", "at most"], rows)
