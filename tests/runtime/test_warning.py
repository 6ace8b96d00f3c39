"""The process's warning filters belong to the user."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from cases import normal
from sklearn.covariance import EmpiricalCovariance

from drhd import AffineInvariant


@pytest.mark.parametrize("scatter", ["mcd", EmpiricalCovariance()])
def test_fits_in_threads_leave_the_filters_as_they_were(scatter):
    def fit(seed):
        X = normal(40 + 10 * seed, 3, seed)
        return AffineInvariant(scatter=scatter).fit(X).score_samples(X[:3])

    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(fit, range(12)))
    assert warnings.filters == before


def test_other_warnings_are_not_silenced_during_a_fit():
    class Noisy(EmpiricalCovariance):
        def fit(self, X, y=None):
            warnings.warn("My matrix is not full rank", stacklevel=1)
            return super().fit(X)

    with pytest.warns(UserWarning, match="My matrix"):
        AffineInvariant(scatter=Noisy()).fit(normal(20, 2))
