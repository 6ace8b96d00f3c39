"""Saved models. Run this file to add the fixtures of a new format. Old ones stay."""

import copy
import inspect
import pickle
import pickletools
from datetime import date, timedelta

import joblib
import numpy as np
import pytest
from cases import DATA, ESTIMATORS, VARIANTS, classes, normal, scores
from numpy.testing import assert_allclose, assert_array_equal

from drhd import RobustHalfspaceDepth, TableEncoder, outlier_auc, plot, screen
from drhd._estimators.base import FORMAT

every_estimator = pytest.mark.parametrize("kind", VARIANTS.values(), ids=VARIANTS)
X, y = classes([20, 20])
Z = 2 * normal(8, 3, seed=1)


def first_format(variant):
    if variant.endswith(("AxesDepth", "Detector_axes", "Detector_all", "_shared")):
        return 5
    return 4 if variant.endswith("_all") else 2


def fixture(name, version):
    return DATA / "saved" / f"{name}-{version}.pickle"


@pytest.mark.parametrize(
    ("name", "version"),
    [(kind.__name__, 1) for kind in ESTIMATORS]
    + [(name, k) for name in VARIANTS for k in range(first_format(name), FORMAT + 1)],
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.usefixtures("short_search")
def test_a_model_saved_in_any_format_opens(name, version):
    model, queries, expected = pickle.loads(fixture(name, version).read_bytes())
    fresh = VARIANTS[name]().fit(X, y)
    assert type(model) is type(fresh)
    assert model.get_params() == fresh.get_params()
    assert set(vars(model)) >= set(vars(fresh))
    # A better search may move a depth a little, but nothing else may.
    assert_allclose(scores(model, queries), expected, rtol=0.02, atol=0.002)


@every_estimator
@pytest.mark.usefixtures("short_search")
def test_a_round_trip_keeps_every_score(kind, tmp_path):
    options = {"random_state": None}  # so that only what is saved can give the seed
    known = {name: options[name] for name in options if name in kind().get_params()}
    model = kind(**known).fit(X, y)
    joblib.dump(model, tmp_path / "model")
    queries = np.vstack([X[::4], Z])
    expected = scores(model, queries)
    for loaded in (
        pickle.loads(pickle.dumps(model)),
        joblib.load(tmp_path / "model", mmap_mode="r"),
        copy.deepcopy(model),
        copy.copy(model),
    ):
        assert_array_equal(scores(loaded, queries), expected)
    assert pickle.loads(pickle.dumps(kind(0.3))).get_params() == kind(0.3).get_params()


@every_estimator
@pytest.mark.usefixtures("short_search")
def test_a_pickle_names_no_private_module_and_holds_no_search(kind):
    model = kind().fit(X, y)
    size = len(pickle.dumps(model))
    scores(model, Z)
    saved = pickle.dumps(model)
    words = {word for _, word, _ in pickletools.genops(saved) if isinstance(word, str)}
    assert {word for word in words if word.startswith("drhd")} == {"drhd"}
    assert len(saved) == size < 12 * X.nbytes


@every_estimator
@pytest.mark.usefixtures("short_search")
def test_a_newer_format_asks_for_an_upgrade(kind):
    state = {**kind().fit(X, y).__getstate__(), "_drhd_format": FORMAT + 1}
    with pytest.raises(ValueError, match="Upgrade drhd"):
        kind().__setstate__(state)


@every_estimator
def test_the_source_can_be_shown(kind):
    kind = type(kind())
    assert inspect.getsource(kind).startswith(f"class {kind.__name__}(")


def raw_table():
    """A skewed number, a category and a date, as objects that need no library."""
    amounts = np.exp(normal(200, 1)[:, 0])
    days = [date(2020, 1, 1) + timedelta(k % 50) for k in range(200)]
    return [*zip(amounts.tolist(), "ab" * 100, days, strict=True)]


@pytest.mark.parametrize("version", range(3, FORMAT + 1))
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_an_encoder_saved_in_any_format_opens(version):
    encoder, expected = pickle.loads(fixture("TableEncoder", version).read_bytes())
    assert set(vars(encoder)) >= set(vars(TableEncoder().fit(raw_table())))
    assert_allclose(encoder.transform(raw_table()[:9]), expected)
    assert b"drhd._" not in pickle.dumps(encoder)


@pytest.mark.parametrize("name", ["DepthOutlierDetector", "DDClassifier_both"])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_model_saved_before_missing_cells_were_taken_takes_them(name):
    model = pickle.loads(fixture(name, 2).read_bytes())[0]
    assert np.isfinite(scores(model, [[0, np.nan, 1]])).all()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_screening_saved_in_format_3_opens():
    screening, rows, report, depths = pickle.loads(fixture("Screening", 3).read_bytes())
    assert screening.to_frame().to_dict("list") == report
    assert "row 7: column 0 is 17, where" in str(screening)
    assert_allclose(screening.model.score_samples(rows), depths, rtol=0.02, atol=0.002)
    assert len(plot.cell_map(screening).get_yticklabels()) == len(report["row"])


def screened_table():
    table = np.array(raw_table(), dtype=object)
    table[7, 0] = 1700.0
    return table


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("version", range(4, FORMAT + 1))
def test_a_screening_saved_with_its_table_opens(version):
    screening, expected = pickle.loads(fixture("Screening", version).read_bytes())
    assert screening.cells()["expected"].tolist() == expected
    assert "row 7: column 0 is 1700, where" in str(screening)
    assert screening.cleaned()[7, 0] is None
    assert screening.model.predict(screened_table())[7] == -1


def test_the_scorer_of_a_saved_grid_search_opens():
    assert pickle.loads(fixture("outlier_auc", 3).read_bytes()) is outlier_auc


class Subclass(RobustHalfspaceDepth):
    pass


def test_a_users_subclass_is_saved_as_itself():
    assert type(pickle.loads(pickle.dumps(Subclass().fit(X)))) is Subclass


if __name__ == "__main__":
    # Run under NumPy 1, whose pickles every later NumPy opens.
    for name, kind in VARIANTS.items():
        model = kind().fit(X, y)
        with fixture(name, FORMAT).open("xb") as file:
            pickle.dump((model, Z, scores(model, Z)), file, protocol=4)
    encoder = TableEncoder().fit(raw_table())
    with fixture("TableEncoder", FORMAT).open("xb") as file:
        pickle.dump((encoder, encoder.transform(raw_table()[:9])), file, protocol=4)
    screening = screen(screened_table())
    with fixture("Screening", FORMAT).open("xb") as file:
        expected = screening.cells()["expected"].tolist()
        pickle.dump((screening, expected), file, protocol=4)
