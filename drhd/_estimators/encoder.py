"""From a raw table to numbers that suit a depth."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._runtime.seeding import shuffled_order
from .._runtime.warning import warn
from .._scatter.marginals import POPULATION_ROWS
from .._scatter.skew import fit_maps
from .._tables.codings import CODINGS, Dummies, Numbers, choose_coding
from .._tables.columns import Column
from .._tables.frames import table_columns
from . import feature_names, validation
from .base import Estimator


class KeptColumn(NamedTuple):
    """A column of the table that the encoder keeps."""

    position: int  # in the table
    coding: Numbers | Dummies
    place: slice  # of its numbers in the output


class TableEncoder(TransformerMixin, Estimator):
    """Turn a table with text, dates, gaps and skew into numbers that suit a depth.

    - A clearly skewed column gets a monotone map that makes its bulk normal, and keeps
      far values far. Other numbers, and those in a tight linear relation, stay as they
      are. Infinity becomes a far value.
    - Categories and text become a dummy for each level, and a boolean one dummy. A
      category that is new counts as rare: it joins the rarest levels, or has no dummy
      if none is rare.
    - Dates, times and durations become seconds, and so do ISO dates that are text.
    - Identifiers, free text, and constant or empty columns are dropped.
    - A gap stays NaN, which the detector and the classifiers take.

    Parameters
    ----------
    max_categories : int, default=30
        The most dummies for one column. If it has more levels, the rarest share the
        last dummy, which is named "infrequent".

    Attributes
    ----------
    dropped_ : dict
        The reason for each column that was dropped, by name or else by position:
        "identifier", "free text", "constant", "empty" or "lists or records".
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if the columns had names.

    Examples
    --------
    >>> import pandas as pd
    >>> from drhd import TableEncoder
    >>> table = pd.DataFrame(
    ...     {"name": [*"abcd"], "size": [1.5, 2, None, 3], "colour": ["red", "tan"] * 2}
    ... )
    >>> encoder = TableEncoder().fit(table)
    >>> encoder.get_feature_names_out().tolist(), encoder.dropped_
    (['size', 'colour_red', 'colour_tan'], {'name': 'identifier'})
    >>> encoder.transform(table[1:3])
    array([[ 2.,  0.,  1.],
           [nan,  1.,  0.]])
    """

    def __init__(self, *, max_categories: int = 30) -> None:
        self.max_categories = max_categories

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.string = True
        return tags

    @one_blas_thread
    def fit(self, X: Any, y: Any = None) -> "TableEncoder":
        """Choose how to encode each column.

        Parameters
        ----------
        X : pandas, polars or pyarrow table, or array-like with two axes
        y : ignored

        Returns
        -------
        self
        """
        max_dummies = validation.check_count(self.max_categories, "max_categories", 2)
        columns = table_columns(X)

        codings = {}
        dropped = {}
        for j, column in enumerate(columns):
            choice = choose_coding(column, max_dummies)
            if isinstance(choice, str):
                dropped[column.name] = choice
            else:
                codings[j] = choice
        if not codings:
            raise ValueError(
                f"No column is usable, with n_samples={len(columns[0].values)}: "
                f"{dropped}. Pass a table with numbers, categories or dates that vary."
            )
        codings |= _with_skew_maps(codings, columns)

        feature_names.note_columns(self, X, len(columns))
        self.dropped_ = dropped
        # Plain tuples, so that a saved encoder names no private class.
        self._codings = {j: (type(c).__name__, *c) for j, c in codings.items()}
        self._text = [j for j, column in enumerate(columns) if column.kind == "text"]
        return self

    def transform(self, X: Any) -> Array:
        """The numbers for each row.

        Parameters
        ----------
        X : a table with the columns that were fitted

        Returns
        -------
        numbers : ndarray of shape (n_queries, n_features_out)
        """
        check_is_fitted(self)
        columns = table_columns(X)
        feature_names.check_names(self, X)
        feature_names.check_width(self, len(columns))

        layout = self._layout()
        numbers = np.empty((len(columns[0].values), layout[-1].place.stop))
        for j, coding, place in layout:
            column = columns[j]
            numbers[:, place] = coding.encode(column)
            has_become_text = column.kind == "text" and j not in self._text
            if isinstance(coding, Numbers) and has_become_text:
                warn(
                    f"The column {column.name!r} is text, but held {coding.kind}s in "
                    "the fit. What cannot be read counts as a gap. Convert it first."
                )
        return numbers

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the output columns: "<column>", or "<column>_<level>".

        Parameters
        ----------
        input_features : array-like of str, optional
            Names for columns that were fitted without any.

        Returns
        -------
        names : ndarray of str objects
        """
        check_is_fitted(self)
        if input_features is not None:
            names = list(input_features)
            feature_names.check_input_features(self, names)
        elif hasattr(self, "feature_names_in_"):
            names = list(self.feature_names_in_)
        else:
            names = [f"x{j}" for j in range(self.n_features_in_)]

        names_out: list[str] = []
        for j, coding, _ in self._layout():
            for suffix in coding.suffixes():
                name = f"{names[j]}{suffix}"
                # A dummy's name may be taken by another column.
                while name in names_out or (name != names[j] and name in names):
                    name += "_"
                names_out.append(name)
        return np.array(names_out, dtype=object)

    def _layout(self) -> list[KeptColumn]:
        """The columns that are kept, in the order of the output."""
        layout = []
        start = 0
        for position, (class_name, *fields) in self._codings.items():
            coding = CODINGS[class_name](*fields)
            stop = start + len(coding.suffixes())
            layout.append(KeptColumn(position, coding, slice(start, stop)))
            start = stop
        return layout


def _with_skew_maps(
    codings: dict[int, Numbers | Dummies], columns: list[Column]
) -> dict[int, Numbers]:
    """The codings of the skewed columns with their maps, by position."""
    measured = {
        j: coding
        for j, coding in codings.items()
        if isinstance(coding, Numbers) and coding.kind in ("number", "duration")
    }
    if not measured:
        return {}

    rows = np.hstack([coding.encode(columns[j]) for j, coding in measured.items()])
    subsample = rows[shuffled_order(rows, 0)[:POPULATION_ROWS]]
    maps = fit_maps(subsample)
    return {
        j: measured[j]._replace(curve=tuple(map(float, skew_map)))
        for j, skew_map in zip(measured, maps, strict=True)
        if skew_map is not None
    }
