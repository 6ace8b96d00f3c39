"""
Tuning the radius
=================

Choose δ by cross-validation, to tell three cultivars of wine apart by four
measurements. Too small a radius leaves the depth rough, and too large a one blurs it.
"""

import warnings

import matplotlib.pyplot as plt
from sklearn.datasets import load_wine
from sklearn.model_selection import GridSearchCV, StratifiedKFold

from drhd import MaxDepthClassifier

# The grid goes too far on purpose, and the largest radii get a warning.
warnings.filterwarnings("ignore", "delta=.* is so large")

X, y = load_wine(return_X_y=True)
radii = [0.002, 0.006, 0.02, 0.06, 0.2, 0.6, 2]  # the default is 0.02
folds = StratifiedKFold(5, shuffle=True, random_state=0)
search = GridSearchCV(MaxDepthClassifier(), {"delta": radii}, cv=folds)
search.fit(X[:, :4], y)
print("Best:", search.best_params_, f"accuracy {search.best_score_:.1%}")

plt.semilogx(radii, search.cv_results_["mean_test_score"], "o-")
plt.gca().set(xlabel="δ", ylabel="cross-validated accuracy")
plt.show()
