"""
Depths as features
==================

Compress 30 tumour measurements to one column for each class, for a forest.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_breast_cancer
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from drhd import DepthTransformer

cancer = load_breast_cancer()
X, y = cancer.data, cancer.target_names[cancer.target]
X_train, X_test, y_train, y_test = train_test_split(X, y, stratify=y, random_state=0)

pipeline = make_pipeline(
    StandardScaler(),
    PCA(6),
    DepthTransformer(),
    RandomForestClassifier(min_samples_leaf=5, random_state=0),
).fit(X_train, y_train)

print("The forest sees", *pipeline[:-1].get_feature_names_out())
print(f"Test accuracy: {pipeline.score(X_test, y_test):.1%}")

depths, names = pipeline[:-1].transform(X_test), pipeline[:-1].get_feature_names_out()
for label in pipeline.classes_:
    plt.loglog(*depths[y_test == label].T, "o", markersize=4, label=label)
plt.gca().set(xlabel=names[0], ylabel=names[1])
plt.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
plt.show()
