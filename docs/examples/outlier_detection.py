"""
Novel tumours
=============

Learn what benign tumours look like, flag malignant ones, and say why.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer

from drhd import DepthOutlierDetector, plot

cancer = load_breast_cancer()
benign, malignant = cancer.data[cancer.target == 1], cancer.data[cancer.target == 0]
detector = DepthOutlierDetector(contamination=0.05).fit(benign[::2])

for name, rows in [("held-out benign", benign[1::2]), ("malignant", malignant)]:
    print(f"Flagged {np.mean(detector.predict(rows) == -1):.0%} of {name} tumours")

oddest = malignant[[detector.score_samples(malignant).argmin()]]
(depth,), _, (share,) = detector.explain(oddest)
print(f"\nThe oddest has depth {depth:.4f} and p = {detector.p_values(oddest)[0]:.3f}:")
for column in np.argsort(-share)[:3]:
    value, usual = oddest[0, column], np.median(benign[:, column])
    name = cancer.feature_names[column]
    print(f"  {share[column]:4.0%}  {name} is {value:g}, against a usual {usual:g}")

mixed = np.vstack([malignant[:20], benign[1::2]])
ax = plot.outlier_ranking(detector, mixed, n_named=0)
depths = detector.score_samples(mixed)
ranks = 1 + depths.argsort().argsort()
ax.plot(ranks[:20], depths[:20], "ko", fillstyle="none", label="20 malignant")
ax.set_xscale("log")
ax.legend(loc="upper left")
caught = np.sum(depths[:20] < detector.offset_)
print(f"\nOf the 20 malignant tumours in the picture, {caught} are flagged")
plt.show()
