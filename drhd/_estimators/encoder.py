"""From a raw table to numbers that suit a depth."""

from collections import Counter
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.base import TransformerMixin
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import check_is_fitted

from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._runtime.seeding import shuffled_order
from .._runtime.warning import warn
from .._scatter.marginals import POPULATION_ROWS
from .._scatter.skew import fit_maps
from .._tables.codings import CODINGS, Dummies, Numbers, choose_coding
from .._tables.frames import Column, array_columns, column_names, read_columns
from . import feature_names, validation
from .base import Estimator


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
        tags.input_tags.allow_nan = tags.input_tags.string = True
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
        most = validation.check_count(self.max_categories, "max_categories", 2)
        table = read_table(X)
        chosen = dict(enumerate(choose_coding(column, most) for column in table))
        dropped = {table[j].name: c for j, c in chosen.items() if isinstance(c, str)}
        kept = {j: c for j, c in chosen.items() if not isinstance(c, str)}
        if not kept:
            raise ValueError(
                f"No column is usable, with n_samples={len(table[0].values)}: "
                f"{dropped}. Pass a table with numbers, categories or dates that vary."
            )
        measured = {
            j: coding
            for j, coding in kept.items()
            if isinstance(coding, Numbers) and coding.kind in ("number", "duration")
        }
        if measured:
            rows = np.hstack(
                [coding.encode(table[j]) for j, coding in measured.items()]
            )
            maps = fit_maps(rows[shuffled_order(rows, 0)[:POPULATION_ROWS]])
            for (j, coding), curve in zip(measured.items(), maps, strict=True):
                kept[j] = coding._replace(curve=curve and tuple(map(float, curve)))
        feature_names.note_columns(self, X, len(table))
        self.dropped_ = dropped
        self._codings = {j: (type(c).__name__, *c) for j, c in kept.items()}
        self._text = [j for j, column in enumerate(table) if column.kind == "text"]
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
        table = read_table(X)
        feature_names.check_names(self, X)
        feature_names.check_width(self, len(table))
        kept = layout(self)
        numbers = np.empty((len(table[0].values), kept[-1][2].stop))
        for j, coding, place in kept:
            numbers[:, place] = coding.encode(table[j])
            if (
                isinstance(coding, Numbers)
                and table[j].kind == "text"
                and j not in self._text
            ):
                warn(
                    f"The column {table[j].name!r} is text, but held {coding.kind}s in "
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
        names = getattr(
            self, "feature_names_in_", [f"x{j}" for j in range(self.n_features_in_)]
        )
        if input_features is not None:
            feature_names.check_input_features(self, names := list(input_features))
        found: list[str] = []
        for j, coding, _ in layout(self):
            for name in (f"{names[j]}{suffix}" for suffix in coding.suffixes()):
                # A dummy's name may be taken by another column.
                while name in found or (name != names[j] and name in names):
                    name += "_"
                found.append(name)
        return np.array(found, dtype=object)


def layout(encoder: TableEncoder) -> list[tuple[int, Numbers | Dummies, slice]]:
    """Each kept column's position, its coding, and its place in the output."""
    found, start = [], 0
    for j, (kind, *fields) in encoder._codings.items():  # noqa: SLF001
        coding = CODINGS[kind](*fields)
        found.append((j, coding, slice(start, start := start + len(coding.suffixes()))))
    return found


def read_table(X: Any) -> list[Column]:
    """The columns of a table or an array, which has rows, and no name twice."""
    if (names := column_names(X)) is None:
        if isinstance(X, dict) and not issparse(X):
            raise TypeError("A dict is no table. Make a data frame of it first.")
        is_plain = issparse(X) or hasattr(X, "__array__")
        rows = X if is_plain else np.array(X, dtype=object)
        return array_columns(check_array(rows, dtype=None, ensure_all_finite=False))
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"The column names {repeated} are repeated. Rename them.")
    if not (names and len(X)):
        raise ValueError(
            f"The table is empty: it has {len(X)} rows and {len(names)} columns."
        )
    return read_columns(X)
