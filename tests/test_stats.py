"""The trimmed mean and the two-sample test."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from cases import affine_map, normal, skewed
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import trim_mean

import drhd
from drhd import AffineInvariant, DDClassifier, KernelDepth, RobustHalfspaceDepth
from drhd.stats import trimmed_mean, two_sample_test

X, Y = normal(25, 3), normal(20, 3, seed=1)


def test_in_one_dimension_it_is_the_usual_trimmed_mean():
    x = skewed(40, 1)[0]
    depth = RobustHalfspaceDepth(0).fit(x)
    assert_allclose(trimmed_mean(depth, 0.2), trim_mean(x, 0.1))
    assert_allclose(trimmed_mean(depth, 0), x.mean(axis=0))


def test_the_trimmed_mean_drops_outliers_and_follows_an_affine_map():
    rows, A = normal(100, 5), affine_map(5)
    rows[:6] += 100 * normal(6, 5, seed=1)
    plain = trimmed_mean(AffineInvariant().fit(rows), 0.06)
    assert_allclose(plain, rows[6:].mean(axis=0))
    assert_allclose(trimmed_mean(AffineInvariant().fit(rows @ A), 0.06), plain @ A)


def test_rows_that_tie_at_the_cut_share_their_weight():
    square = RobustHalfspaceDepth(0).fit([[0, 0], [0, 4], [4, 0], [4, 4], [1, 2]])
    assert_allclose(trimmed_mean(square, 0.4), (2 * np.array([2, 2]) + [1, 2]) / 3)


def test_the_statistics_are_those_of_refits_without_each_row():
    A, B, depth = X[:9, :2], 1 + Y[:7, :2], RobustHalfspaceDepth(0)

    def quality(own, other):
        inner = [
            depth.fit(np.delete(own, i, 0)).score_samples([x])[0]
            for i, x in enumerate(own)
        ]
        return (
            np.mean(np.sign(depth.fit(own).score_samples(other)[:, None] - inner) + 1)
            / 2
        )

    forth, back = quality(A, B), quality(B, A)
    for name, truth in [("location", 1 - forth - back), ("scale", abs(forth - back))]:
        found = two_sample_test(A, B, alternative=name, depth=depth, n_resamples=1)
        assert found.statistic == pytest.approx(truth)


@pytest.mark.parametrize("alternative", ["any", "location"])
def test_the_level_holds_over_all_splits_of_tied_rows(alternative):
    rows = np.array([[1, 1], [1, 1], [1, 2], [2, 1], [2, 2], [3, 1], [3, 3], [1, 1]])
    p = np.array(
        [
            two_sample_test(
                rows[list(first)],
                np.delete(rows, first, 0),
                alternative=alternative,
                n_resamples=9,
                random_state=k,
            ).pvalue
            for k, first in enumerate(itertools.combinations(range(8), 3))
        ]
    )
    assert all(np.mean(p <= level) <= level + 0.08 for level in (0.1, 0.3, 0.5))
    assert p.min() <= 0.2
    assert two_sample_test(np.ones((4, 2)), np.ones((5, 2)), n_resamples=9).pvalue == 1


@pytest.mark.parametrize(
    ("alternative", "other", "depth"),
    [
        ("location", Y + 1.5, None),
        ("scale", 4 * Y, None),
        ("scale", 4 * Y, KernelDepth(0.1)),
    ],
)
def test_it_finds_a_shift_and_a_change_of_scale(alternative, other, depth):
    for name in (alternative, "any"):
        assert (
            two_sample_test(
                X, other, alternative=name, depth=depth, n_resamples=19
            ).pvalue
            == 0.05
        )
    assert (
        two_sample_test(
            X, Y, alternative=alternative, depth=depth, n_resamples=19
        ).pvalue
        > 0.05
    )


def test_the_result_does_not_depend_on_units_or_workers():
    units = 2.0 ** np.array([-20, 0, 30])
    plain = two_sample_test(X, Y, n_resamples=29)
    assert two_sample_test(X * units, Y * units, n_resamples=29, n_jobs=2) == plain


def test_a_kernel_depth_compares_any_objects():
    depth = KernelDepth(0.1, metric=lambda a, b: len(set(a) ^ set(b)))
    first, second = (
        ["cat", "cart", "chat", "coat", "act"],
        ["mud", "dumb", "plum", "lump", "dump"],
    )
    assert (
        two_sample_test(
            first, second, depth=depth, alternative="location", n_resamples=9
        ).statistic
        == 1
    )


def test_only_a_long_run_shows_a_bar(monkeypatch, capsys):
    two_sample_test(X, Y, n_resamples=3)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(drhd.stats, "_BAR_DELAY", 0.0)
    two_sample_test(X, Y, n_resamples=3)
    assert "4/4" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("samples", "options", "cause"),
    [
        ((X[:2], Y), {}, "at least 3 rows"),
        ((X, Y[:, :2]), {}, "same columns"),
        (
            (pd.DataFrame(X, columns=[*"abc"]), pd.DataFrame(Y, columns=[*"bac"])),
            {},
            "one order",
        ),
        ((X, Y), {"alternative": "less"}, "alternative"),
        ((X, Y), {"block_size": 11}, "at most 10"),
        ((X, Y), {"n_resamples": 0}, "n_resamples"),
        ((X, Y), {"depth": DDClassifier()}, "depth must be"),
        ((X, Y), {"depth": KernelDepth(metric="precomputed")}, "precomputed"),
    ],
)
def test_a_bad_test_is_named(samples, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        two_sample_test(*samples, **options)


@pytest.mark.parametrize("proportion", [-0.1, 1, np.nan, "half"])
def test_a_bad_proportion_is_named(proportion):
    with pytest.raises(ValueError, match="proportion must be"):
        trimmed_mean(RobustHalfspaceDepth().fit(X), proportion)


@pytest.mark.parametrize("kind", [AffineInvariant, RobustHalfspaceDepth])
@pytest.mark.parametrize(
    ("n", "d", "far", "shift"),
    [(200, 10, 20, 50), (200, 2, 38, 30), (100, 20, 18, 1e4), (60, 5, 11, 20)],
)
def test_far_rows_that_are_deep_among_one_another_are_trimmed(kind, n, d, far, shift):
    rows = normal(n, d, seed=1)
    rows[:far] += shift
    assert np.abs(trimmed_mean(kind().fit(rows), 0.2)).max() < 4 / np.sqrt(n)


@pytest.mark.parametrize("rows", [normal(80, 4), np.exp(normal(80, 3)), normal(12, 2)])
def test_a_clean_sample_is_trimmed_by_its_depths_alone(rows):
    depth = AffineInvariant().fit(rows)
    deepest = np.argsort(depth.score_samples(rows))[len(rows) // 4 :]
    assert_allclose(trimmed_mean(depth, 0.25), rows[deepest].mean(axis=0))


@pytest.mark.parametrize(("n", "d", "moved"), [(100, 5, 10), (50, 2, 7), (60, 8, 8)])
def test_a_few_far_rows_are_found_in_the_tails(n, d, moved):
    A, B = normal(n, d), normal(n, d, seed=1)
    B[:moved] += 8 * np.eye(d)[0] if d < 8 else 8 / np.sqrt(d)
    result = two_sample_test(A, B, n_resamples=39)
    _, pvalue = result
    assert pvalue <= 0.05 and result.pvalues["tails"] == 0.025
    assert list(result.pvalues) == ["location", "scale", "tails"]
    assert pickle.loads(pickle.dumps(result)).pvalues == result.pvalues


def test_runs_hold_the_level_for_a_series():
    series = lfilter([1], [1, -0.8], normal(20, 300))[:, 100:]

    def rejected(size, shift=0):
        options = {"n_resamples": 19, "block_size": size}
        return np.mean(
            [
                two_sample_test(
                    x[:100], x[100:] + shift, random_state=k, **options
                ).pvalue
                <= 0.05
                for k, x in enumerate(series)
            ]
        )

    assert rejected(20) <= 0.15 < 0.4 < rejected(None)
    assert rejected(20, shift=10) > 0.7


def test_a_series_or_a_vector_is_one_column():
    column = two_sample_test(X[:, :1], Y[:, :1], n_resamples=9)
    for wrap in (np.array, list, pd.Series):
        assert two_sample_test(wrap(X[:, 0]), wrap(Y[:, 0]), n_resamples=9) == column


@pytest.mark.parametrize("proportion", [0.25, 0.5, 0.8])
def test_far_rows_do_not_skew_the_ranks_of_the_others(proportion):
    half = normal(60, 2)
    depth = AffineInvariant().fit(np.r_[half, -half, np.full((30, 2), 1e3)])
    assert_allclose(trimmed_mean(depth, proportion), 0, atol=0.02)
