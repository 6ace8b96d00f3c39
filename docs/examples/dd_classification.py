"""
A DD-plot of irises
===================

Classify two similar species of iris in depth space.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_iris
from sklearn.model_selection import cross_val_score

from drhd import DDClassifier, plot

iris = load_iris()
X, y = iris.data[50:], iris.target_names[iris.target[50:]]

print(f"Cross-validated accuracy: {cross_val_score(DDClassifier(), X, y).mean():.1%}")

plot.dd_plot(DDClassifier().fit(X, y), X, y, log=True)
plt.show()
