"""
Tuning the radius
=================

Choose δ by cross-validation, to tell three cultivars of wine apart.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_wine
from sklearn.model_selection import GridSearchCV, StratifiedKFold

from drhd import MaxDepthClassifier

wine = load_wine()
search = GridSearchCV(
    MaxDepthClassifier(),
    {"delta": [0, 0.01, 0.1, 0.3]},
    cv=StratifiedKFold(5, shuffle=True, random_state=0),
).fit(wine.data[:, :4], wine.target)

results = search.cv_results_
for delta, score in zip(
    results["param_delta"], results["mean_test_score"], strict=True
):
    print(f"delta = {delta:<5} accuracy {score:.1%}")
print("Best:", search.best_params_)

plt.plot(
    [str(delta) for delta in results["param_delta"]], results["mean_test_score"], "o-"
)
plt.gca().set(xlabel="δ", ylabel="cross-validated accuracy")
plt.show()
