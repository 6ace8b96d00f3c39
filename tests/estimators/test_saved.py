"""Saved models. Run this file to add the fixtures of a new format. Old ones stay."""

import copy
import inspect
import pickle
import pickletools

import joblib
import numpy as np
import pytest
from cases import DATA, ESTIMATORS, classes, normal, scores
from numpy.testing import assert_allclose, assert_array_equal

from drhd import RobustHalfspaceDepth
from drhd._estimators.base import FORMAT

every_estimator = pytest.mark.parametrize("kind", ESTIMATORS)
X, y = classes([20, 20])
Z = 2 * normal(8, 3, seed=1)


def fixture(kind, version):
    return DATA / "saved" / f"{kind.__name__}-{version}.pickle"


@every_estimator
@pytest.mark.parametrize("version", range(1, FORMAT + 1))
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_model_saved_in_any_format_opens(kind, version):
    model, queries, expected = pickle.loads(fixture(kind, version).read_bytes())
    assert type(model) is kind
    # A better search may move a depth a little, but nothing else may.
    assert_allclose(scores(model, queries), expected, rtol=0.02, atol=0.002)


@every_estimator
@pytest.mark.parametrize(
    "options", [{}, {"random_state": None, "method": "directions"}]
)
def test_a_round_trip_keeps_every_score(kind, options, tmp_path):
    model = kind(**options).fit(X, y)
    joblib.dump(model, tmp_path / "model")
    for loaded in (
        pickle.loads(pickle.dumps(model)),
        joblib.load(tmp_path / "model", mmap_mode="r"),
        copy.deepcopy(model),
        copy.copy(model),
    ):
        assert_array_equal(
            scores(loaded, np.vstack([X, Z])), scores(model, np.vstack([X, Z]))
        )
    assert pickle.loads(pickle.dumps(kind(0.3))).get_params() == kind(0.3).get_params()


@every_estimator
def test_a_pickle_names_no_private_module_and_holds_no_search(kind):
    model = kind().fit(X, y)
    size = len(pickle.dumps(model))
    scores(model, Z)
    saved = pickle.dumps(model)
    words = {word for _, word, _ in pickletools.genops(saved) if isinstance(word, str)}
    assert {word for word in words if word.startswith("drhd")} == {"drhd"}
    assert len(saved) == size < 8 * X.nbytes


@every_estimator
def test_a_newer_format_asks_for_an_upgrade(kind):
    state = {**kind().fit(X, y).__getstate__(), "_drhd_format": FORMAT + 1}
    with pytest.raises(ValueError, match="Upgrade drhd"):
        kind().__setstate__(state)


@every_estimator
def test_the_source_can_be_shown(kind):
    assert inspect.getsource(kind).startswith(f"class {kind.__name__}(")


class Subclass(RobustHalfspaceDepth):
    pass


def test_a_users_subclass_is_saved_as_itself():
    assert type(pickle.loads(pickle.dumps(Subclass().fit(X)))) is Subclass


if __name__ == "__main__":
    # Run under NumPy 1, whose pickles every later NumPy opens.
    for kind in ESTIMATORS:
        model = kind().fit(X, y)
        with fixture(kind, FORMAT).open("xb") as file:
            pickle.dump((model, Z, scores(model, Z)), file, protocol=4)
