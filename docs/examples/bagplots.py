"""
Bagplots of three species
=========================

Each bag holds the deepest half of a species, and each loop the rest but for outliers.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_iris

from drhd import AffineInvariant, plot, stats

iris = load_iris(as_frame=True)
lengths = iris.data[["sepal length (cm)", "petal length (cm)"]]

_, ax = plt.subplots(layout="constrained")
for k, species in enumerate(iris.target_names):
    depth = AffineInvariant().fit(lengths[iris.target == k])
    plot.bagplot(depth, color=f"C{k}", label=species, ax=ax)
    print(f"{species}: trimmed mean {stats.trimmed_mean(depth, 0.2).round(2)}")
plt.show()
