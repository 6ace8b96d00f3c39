"""scikit-learn's contract, for every estimator and every kind of depth."""

import numpy as np
import pandas as pd
import pytest
from cases import DISTINCT, VARIANTS, classes, scores
from sklearn import config_context
from sklearn.base import clone, is_classifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from drhd import (
    DDClassifier,
    DepthOutlierDetector,
    DepthTransformer,
    MaxDepthClassifier,
    outlier_auc,
)

pytestmark = pytest.mark.usefixtures("short_search")
every_estimator = pytest.mark.parametrize("kind", VARIANTS.values(), ids=VARIANTS)
HOLDING_OUT = (DepthOutlierDetector, DepthTransformer, DDClassifier)
distinct_estimators = pytest.mark.parametrize("kind", DISTINCT.values(), ids=DISTINCT)


@pytest.mark.filterwarnings("ignore:(The sample is degenerate|.*tie at the threshold)")
@distinct_estimators
def test_check_estimator(kind):
    excused = {}
    if isinstance(kind(), HOLDING_OUT):
        excused["check_sample_weight_equivalence_on_dense_data"] = (
            "A weighted row is held out whole, but a repeated one a copy at a time."
        )
    results = estimator_checks.check_estimator(
        kind(), expected_failed_checks=excused, on_skip=None
    )
    assert sum(result["status"] == "passed" for result in results) >= 35


@every_estimator
def test_feature_names_are_checked(kind):
    estimator_checks.check_dataframe_column_names_consistency("drhd", kind())


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_global_output_transform_pandas,
    ],
)
def test_transformer_names_and_set_output(check):
    check("DepthTransformer", DepthTransformer(depth="all"))


@distinct_estimators
def test_a_data_frame_raises_no_warning_about_names(kind):
    X, y = classes([30, 30])
    frame = pd.DataFrame(X, columns=list("abc"))
    with config_context(transform_output="pandas"):
        named = scores(kind().fit(frame, y), frame)
    np.testing.assert_array_equal(named, scores(kind().fit(X, y), X))


@pytest.mark.filterwarnings("ignore:(delta=.* is so large|.*all have depth 1)")
@distinct_estimators
def test_grid_search_tunes_delta_in_a_pipeline(kind):
    steps, scoring = [("scale", StandardScaler()), ("depth", kind())], None
    X, y = classes([40, 40], shift=2)
    if isinstance(kind(), DepthTransformer):
        steps.append(("separator", LogisticRegression()))
    elif not is_classifier(kind()):
        scoring, X[40:], X, y = outlier_auc, 3 * X[:39:-1] - 6, X[:49], y[:49]
    # At the larger radius every depth is 1, and says nothing.
    search = GridSearchCV(
        Pipeline(steps),
        {"depth__delta": [1000, 0.1]},
        scoring=scoring,
        cv=StratifiedKFold(3),
        error_score="raise",
    ).fit(X, y)
    useless, useful = search.cv_results_["mean_test_score"]
    assert useful > 0.8
    if isinstance(kind(), MaxDepthClassifier):
        # Its ties go to the nearer class, which is no guess.
        tied = clone(search.estimator).set_params(depth__delta=1000).fit(X, y)
        assert np.abs(tied.decision_function(X)).max() < 1e-8
        apart = tied.set_params(depth__delta=0.1).fit(X, y)
        assert np.abs(apart.decision_function(X)).max() > 0.1
    elif getattr(kind(), "depth", None) == "all" and scoring is None:
        # Its smooth columns have no radius, and still tell the classes apart.
        assert useless > 0.8
    elif getattr(kind(), "depth", None) == "all":
        assert useless < 0.8
    else:
        assert useless == pytest.approx(0.5, abs=0.05)
    assert search.best_estimator_["depth"].delta_ == search.best_params_["depth__delta"]
