"""The named steps of a fit, and the limit on columns."""

import sys

import numpy as np
import pytest
from cases import ESTIMATORS, normal

from drhd import DDClassifier, DepthOutlierDetector, KernelDepth
from drhd._runtime import progress
from drhd._runtime.limits import MAX_COLUMNS

pytestmark = pytest.mark.usefixtures("short_search")
X = normal(60, 4)
STEPS = ["fitting the scatter", "calibrating the threshold", "done"]


@pytest.fixture(params=["with tqdm", "without tqdm"])
def any_display(request, monkeypatch):
    if request.param == "without tqdm":
        monkeypatch.setitem(sys.modules, "tqdm", None)


@pytest.mark.usefixtures("any_display")
def test_a_verbose_fit_names_its_steps(capsys):
    DepthOutlierDetector(verbose=True).fit(X)
    output = capsys.readouterr().err
    assert [name for name in STEPS if name in output] == STEPS


@pytest.mark.usefixtures("any_display")
@pytest.mark.parametrize("depth", ["halfspace", "all"])
def test_a_verbose_classifier_names_its_steps_and_ends_once(depth, capsys):
    DDClassifier(depth=depth, verbose=True).fit(X, np.arange(len(X)) % 2)
    output = capsys.readouterr().err
    steps = ["fitting the classes", "scoring the training rows", "separator", "done"]
    places = [output.index(name) for name in steps]
    assert places == sorted(places)


@pytest.mark.usefixtures("any_display")
@pytest.mark.parametrize(("delay", "names"), [(0, STEPS), (3600, []), (None, [])])
def test_a_caller_shows_the_steps_of_a_silent_fit_after_its_delay(delay, names, capsys):
    with progress.shown(delay):
        DepthOutlierDetector().fit(X)
    output = capsys.readouterr().err
    assert [name for name in STEPS if name in output] == names


def test_a_failed_fit_leaves_no_display(capsys):
    with pytest.raises(ValueError, match="contamination"):
        DepthOutlierDetector(verbose=True, contamination=2).fit(X)
    assert not progress.is_shown()
    assert "done" not in capsys.readouterr().err


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_too_many_columns_are_refused_with_a_cure(kind):
    with pytest.raises(ValueError, match=r"100,001 columns.*limit is 100,000.*PCA"):
        kind().fit(normal(20, MAX_COLUMNS + 1), np.arange(20) % 2)


@pytest.mark.parametrize("metric", ["cosine", "jaccard"])
def test_a_metric_without_a_scatter_takes_any_number_of_columns(metric):
    bits = normal(6, MAX_COLUMNS + 1) > 0
    detector = DepthOutlierDetector(depth="kernel", metric=metric)
    for model in (KernelDepth(metric=metric), detector):
        assert (model.fit(bits).score_samples(bits) > 0).all()
