"""Fresh rows get honest p-values, on any law, and real faults still get small ones."""

import numpy as np
import pytest
from cases import normal, with_missing
from numpy.testing import assert_array_equal

from drhd import DepthOutlierDetector

DEPTHS = ["halfspace", "kernel", "axes"]
every_depth = pytest.mark.parametrize("depth", DEPTHS)
# Tied scores may leave the contamination unmet, which is not the matter here.
pytestmark = pytest.mark.filterwarnings("ignore:Only .* of the rows are flagged")


def dummies(d, share):
    return lambda rng, n: 1.0 * (rng.random((n, d)) < share)


def rare_events(unit):
    def draw(rng, n):
        events = (rng.random((n, 30)) < 0.008) * rng.lognormal(size=(n, 30))
        return np.c_[rng.normal(size=(n, 3)), unit * events]

    return draw


# The number of training rows, and a function that draws rows.
TIED_LAWS = {
    "sparse dummies": (40, dummies(120, 0.01)),
    "sparse counts": (50, lambda rng, n: 1.0 * rng.poisson(0.03, (n, 40))),
    "one-hot": (40, lambda rng, n: np.eye(30)[rng.integers(30, size=n)]),
    "rare events in a large unit": (100, rare_events(unit=1e4)),
}
CONTINUOUS_LAWS = {
    "wide": (60, lambda rng, n: rng.normal(size=(n, 120))),
    "skewed": (80, lambda rng, n: rng.lognormal(size=(n, 12))),
    "missing": (80, lambda rng, n: with_missing(rng.normal(size=(n, 10)), 0.2, rng)),
}


def fits_and_fresh_rows(detector, size, law, n_seeds=6):
    for seed in range(n_seeds):
        rng = np.random.default_rng(seed)
        yield detector.fit(law(rng, size)), law(rng, 100)


@every_depth
@pytest.mark.parametrize("name", TIED_LAWS | CONTINUOUS_LAWS)
@pytest.mark.usefixtures("short_search")
def test_few_fresh_rows_get_a_small_p_value(depth, name):
    size, law = (TIED_LAWS | CONTINUOUS_LAWS)[name]
    detector = DepthOutlierDetector(depth=depth)
    trials = fits_and_fresh_rows(detector, size, law)
    share = np.mean([detector.p_values(Z) <= 0.05 for detector, Z in trials])
    assert share <= 0.085
    assert share >= 0.02 or name in TIED_LAWS


@pytest.mark.parametrize(("size", "d"), [(300, 8), (100, 7), (500, 9)])
def test_fresh_rows_that_repeat_stored_ones_are_not_flagged_more(size, d):
    detector = DepthOutlierDetector(depth="kernel", contamination=0.1)
    trials = fits_and_fresh_rows(detector, size, dummies(d, 0.5), n_seeds=20)
    assert np.mean([detector.predict(Z) == -1 for detector, Z in trials]) <= 0.12


@every_depth
@pytest.mark.parametrize(("value", "jump"), [(0, 1), (20, 0.5), (3e5, 100)])
@pytest.mark.parametrize("n_constant", [1, 8])
def test_a_constant_sensor_that_jumps_is_flagged(depth, value, jump, n_constant):
    X = np.c_[normal(150, 4), np.full((150, n_constant), float(value))]
    detector = DepthOutlierDetector(depth=depth, contamination=0.02).fit(X[:140])
    jumped = X[140:] + jump * np.eye(X.shape[1])[-1]
    assert (detector.predict(jumped) == -1).all()
    assert (detector.p_values(jumped) == 1 / 141).all()


@every_depth
def test_a_row_with_many_rare_events_is_still_an_outlier(depth):
    rng = np.random.default_rng(0)
    detector = DepthOutlierDetector(depth=depth).fit(dummies(80, 0.02)(rng, 60))
    assert (detector.p_values(dummies(80, 0.3)(rng, 20)) <= 0.05).all()


@every_depth
@pytest.mark.parametrize(
    ("n", "d", "n_levels"), [(120, 3, 4), (60, 5, 2), (400, 2, 20)]
)
@pytest.mark.usefixtures("short_search")
def test_equal_rows_in_different_groups_get_one_label(depth, n, d, n_levels):
    rng = np.random.default_rng(n)
    X = rng.integers(n_levels, size=(n, d))
    groups = rng.integers(12, size=n)
    detector = DepthOutlierDetector(depth=depth, contamination=0.2)
    labels = detector.fit_predict(X, groups=groups)
    assert_array_equal(labels, detector.fit(X, groups=groups).predict(X))
