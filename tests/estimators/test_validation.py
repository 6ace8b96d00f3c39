"""Bad input gets an error that names its cause; odd containers change nothing."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from cases import ESTIMATORS, classes, normal, scores
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.exceptions import NotFittedError

from drhd import AffineInvariant, RobustHalfspaceDepth

pytestmark = pytest.mark.usefixtures("short_search")
every_estimator = pytest.mark.parametrize("kind", ESTIMATORS)
X, y = classes([20, 20])
WHOLE = np.round(10 * X)


def spoiled(value):
    copy = X.copy()
    copy[3, 1] = value
    return copy


BAD_DATA = {
    "NaN": spoiled(np.nan),
    "infinity": spoiled(np.inf),
    "0 sample": X[:0],
    "2D array": X[:, 0],
    r"\['city'\] hold text": pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "city": "Rome"}),
    "holds text": X.astype(str),
    "[Ss]parse": sparse.csr_matrix(X),
    "masked": np.ma.masked_greater(X, 2),
    "Complex": X + 1j,
}


@every_estimator
@pytest.mark.parametrize("cause", BAD_DATA)
def test_bad_data_is_named(kind, cause):
    data = BAD_DATA[cause]
    if cause == "NaN" and hasattr(kind(), "depth"):  # these take gaps, but no more
        data, cause = np.where(np.isnan(data), np.inf, np.nan), "infinity"
    with pytest.raises((ValueError, TypeError), match=cause):
        kind().fit(data, y[: data.shape[0]])
    with pytest.raises((ValueError, TypeError), match=cause):
        scores(kind().fit(X, y), data)


@every_estimator
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("delta", -0.1),
        ("delta", np.nan),
        ("delta", np.inf),
        ("delta", "large"),
        ("delta", None),
        ("method", "fast"),
        ("n_directions", 0),
        ("n_directions", 10**12),
        ("n_starts", 2.5),
        ("n_starts", 10**9),
        ("n_jobs", 0),
        ("random_state", "seed"),
        ("verbose", "yes"),
    ],
)
def test_a_bad_parameter_is_named(kind, name, value):
    with pytest.raises(ValueError, match=name):
        kind(**{name: value}).fit(X, y)


@every_estimator
def test_wrong_columns_and_use_before_fit(kind):
    with pytest.raises(NotFittedError):
        scores(kind(), X)
    with pytest.raises(ValueError, match=r"2 features, but \w+ is expecting 3"):
        scores(kind().fit(X, y), X[:, :2])


@pytest.mark.parametrize("deltas", [[], 0.1, [[0.1]], [0.1, -1], [np.nan], ["auto"]])
def test_bad_radii_for_a_path_are_named(deltas):
    with pytest.raises(ValueError, match="deltas"):
        RobustHalfspaceDepth().fit(X).depth_path(X, deltas)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@every_estimator
@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        read_only,
        np.asfortranarray,
        pd.DataFrame,
        lambda a: a.astype(np.int16),
        lambda a: a.astype(np.float32),
        lambda a: a.astype(object),
        lambda a: pd.DataFrame(a).astype({0: "Int64", 1: "Float32"}),
    ],
)
def test_any_container_gives_the_same_result(kind, convert):
    found = scores(kind().fit(convert(WHOLE), y), convert(WHOLE[::3] + 1))
    assert_array_equal(found, scores_of_whole_numbers(kind))


@cache
def scores_of_whole_numbers(kind):
    return scores(kind().fit(WHOLE, y), WHOLE[::3] + 1)


@pytest.mark.filterwarnings("ignore:The sample is degenerate")
@every_estimator
def test_booleans_are_zeros_and_ones(kind):
    flags = X > 1
    expected = scores(kind().fit(1.0 * flags, y), 1.0 * flags)
    assert_array_equal(scores(kind().fit(flags, y), flags), expected)


@every_estimator
def test_the_callers_arrays_are_neither_changed_nor_kept(kind):
    sample, queries = X.copy(), X[:5] + 0.1
    estimator = kind().fit(sample, y)
    before = scores(estimator, queries)
    assert_array_equal(sample, X)
    assert_array_equal(queries, X[:5] + 0.1)
    sample[:] = 0
    assert_array_equal(scores(estimator, queries), before)


@pytest.mark.parametrize("delta", [0, 0.1, "auto"])
@pytest.mark.parametrize("d", [1, 2, 3, 7])
@pytest.mark.parametrize("copies", [1, 5])
def test_a_sample_of_one_point(copies, d, delta):
    depth = RobustHalfspaceDepth(delta).fit(np.full((copies, d), 3))
    queries = 3 + np.outer([0, 4], np.eye(d)[0])
    assert depth.score_samples(queries) == pytest.approx(
        [1, depth.delta_ / 4], rel=1e-4
    )


@pytest.mark.parametrize("copies", [9, 10, 11, 18])
def test_repeated_rows_do_not_collapse_the_scale(copies):
    sample = normal(20, 2)
    sample[:copies] = [0.5, 1]
    assert 0.1 < RobustHalfspaceDepth().fit(sample).scale_ < 3


def test_fewer_rows_than_columns():
    sample = normal(4, 30)
    depths = RobustHalfspaceDepth().fit(sample).score_samples(normal(9, 30))
    assert (depths[:4] > 1 / 4).all()
    assert 0 < depths[4:].min() <= depths[4:].max() < 1 / 4


@pytest.mark.parametrize("kind", [RobustHalfspaceDepth, AffineInvariant])
def test_a_huge_radius_warns_and_suggests_one(kind):
    with pytest.warns(UserWarning, match=r"depth 1\. Try delta=0\.\d+"):
        kind(delta=20).fit(X)
