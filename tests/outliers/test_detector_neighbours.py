"""The kernel detector among neighbours, with any distance, and with groups."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import normal, skewed
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist, cosine

from drhd import DepthOutlierDetector

R = np.random.default_rng
X, Z = skewed(60, 3)


def kernel(**options):
    return DepthOutlierDetector(depth="kernel", **{"contamination": 0.05} | options)


@pytest.mark.parametrize("d", [4, 10])
def test_a_small_cluster_among_many_rows_is_ordinary(d):
    rows = normal(8000, d)
    rows[:50] = 12 + 0.3 * rows[:50]
    detector = kernel().fit(rows)
    assert np.mean(detector.predict(12 + 0.3 * normal(100, d, 1)) == -1) <= 0.15
    assert detector.predict([[8] * d]) == -1
    assert 0.03 <= np.mean(detector.predict(normal(2000, d, 1)) == -1) <= 0.07


@pytest.mark.parametrize("delta", ["auto", 0.01])
def test_a_name_a_function_and_a_matrix_give_one_detector(delta):
    named = kernel(delta=delta, metric="cosine").fit(X)
    called = kernel(delta=delta, metric=cosine).fit(X)
    given = kernel(delta=delta, metric="precomputed").fit(cdist(X, X, "cosine"))
    queries = np.r_[X[:5], Z]
    for other, data in (called, queries), (given, cdist(queries, X, "cosine")):
        other = pickle.loads(pickle.dumps(other))
        ratios = other.score_samples(data) / named.score_samples(queries)
        assert_allclose(ratios, other.delta_ / named.delta_, rtol=0.1)
        assert_array_equal(other.score_samples(data[:5]), other.calibration_scores_[:5])
    assert named.explain(Z).share.shape == Z.shape
    with pytest.raises(ValueError, match="no columns to blame"):
        given.explain(cdist(Z, X, "cosine"))


def test_fresh_fingerprints_are_flagged_at_the_nominal_rate():
    bits, detector = R(0).random((4, 900, 128)) < 0.15, kernel(metric="jaccard")
    flagged = [detector.fit(some[:400]).predict(some[400:]) < 0 for some in bits]
    assert 0.03 <= np.mean(flagged) <= 0.07


def test_objects_and_categories_have_a_threshold():
    words = ["".join(R(k).choice([*"abcdefgh"], 6)) for k in range(60)]
    detector = kernel(metric=lambda a, b: len(set(a) ^ set(b))).fit(words)
    assert detector.p_values(["uvwxyz"]) == 1 / 61
    with pytest.raises(ValueError, match="no columns to blame"):
        detector.explain(["uvwxyz"])
    table = pd.DataFrame(map(list, words))
    odd = table[:1].replace({2: {table.iloc[0, 2]: "z"}})
    assert kernel(metric="hamming").fit(table).explain(odd).share.argmax() == 2
    with pytest.raises(ValueError, match="needs depth='kernel'"):
        DepthOutlierDetector(metric="cosine").fit(X)


def test_a_cross_fitted_score_belongs_to_its_own_row():
    rows = normal(50, 6)
    rows[17] += 9
    assert kernel().fit(rows).score_samples(rows).argmin() == 17


@pytest.mark.parametrize(
    "options", [{"depth": "halfspace"}, {}, {"metric": "cityblock"}], ids=str
)
@pytest.mark.parametrize(("copies", "noise"), [(2, 0), (3, 0.05)])
def test_groups_are_left_out_together(copies, noise, options):
    rows = np.tile(normal(400, 4), (copies, 1)) + noise * normal(400 * copies, 4, 2)
    groups = [f"g{k % 400}" for k in range(len(rows))]
    detector = kernel().set_params(**options)
    assert np.mean(detector.fit_predict(rows, groups=groups) < 0) == pytest.approx(
        0.05, abs=0.005
    )
    assert 0.025 <= np.mean(detector.predict(normal(1500, 4, 1)) < 0) <= 0.07


@pytest.mark.parametrize(
    ("groups", "cause"),
    [([1] * 60, "at least 2"), ([1, 2], "each of 60"), ([None] + [1] * 59, "missing")],
)
def test_bad_groups_are_named(groups, cause):
    with pytest.raises(ValueError, match=cause):
        kernel().fit(X, groups=groups)
