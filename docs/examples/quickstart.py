"""
How typical is each wine?
=========================

Tukey's depth cannot rank wines outside the sample's convex hull, and with 13
measurements that is nearly all of them. The robust depth ranks every one.

.. image:: /images/wines.png
"""

# sphinx_gallery_thumbnail_path = "images/wines.png"

import numpy as np
from sklearn.datasets import load_wine

from drhd import AffineInvariant

wine = load_wine()
first = np.flatnonzero(wine.target == 0)
sample = wine.data[first[:45]]
groups = {
    "held out, same cultivar": wine.data[first[45:]],
    "second cultivar": wine.data[wine.target == 1],
    "third cultivar": wine.data[wine.target == 2],
}

tukey = AffineInvariant(delta=0).fit(sample)
robust = AffineInvariant(delta=0.1).fit(sample)

print(f"Median depth among {len(sample)} wines of the first cultivar\n")
print(f"{'wines':<26}{'Tukey':>8}{'robust':>8}")
for name, wines in groups.items():
    old, new = (np.median(depth.score_samples(wines)) for depth in (tukey, robust))
    print(f"{name:<26}{old:>8.4f}{new:>8.4f}")
