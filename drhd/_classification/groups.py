"""The rows of each class, in random order."""

from typing import NamedTuple

import numpy as np

from .._calibration.specs import DepthPart
from .._runtime.arrays import Array
from .._runtime.masses import (
    Chosen,
    RandomRows,
    effective_size,
    is_missed,
    masses_at,
    mean_one,
    scatter_copies,
    weighted_order,
)
from .._runtime.seeding import shuffled
from .._scatter.span import Span, onto_span
from .checks import LabelledRows


class Group(NamedTuple):
    """The rows of one class. How much the class weighs is the separator's matter."""

    rows: Array  # (n, d), in random order
    masses: Array | None  # (n,), of mean 1
    seed: int

    @property
    def size(self) -> int:
        return len(self.rows)

    @property
    def effective_size(self) -> float:
        return self.size if self.masses is None else effective_size(self.masses)

    def where(self, index: Array | slice) -> "Group":
        masses = mean_one(masses_at(self.masses, index))
        return Group(self.rows[index], masses, self.seed)

    def first(self, size: int | None) -> "Group":
        """At most `size` of the rows, drawn by mass; None takes all."""
        if size is None or size >= self.size:
            return self
        every = Chosen(np.arange(self.size), self.masses)
        positions, masses = RandomRows(every, self.seed).first(size).rescaled()
        return Group(self.rows[positions], masses, self.seed)

    def in_span(self, span: Span | None) -> "Group":
        return self._replace(rows=onto_span(self.rows, span))

    def resample(self) -> Array:
        """The rows that a scatter is fitted to."""
        if self.masses is None:
            return self.rows
        copies = scatter_copies(self.masses, self.rows.shape[1])
        return shuffled(np.repeat(self.rows, copies, axis=0), self.seed)

    def covering(self) -> Array:
        """`resample`, and then the rows that it has missed."""
        if self.masses is None:
            return self.rows
        return np.vstack([self.resample(), self.rows[is_missed(self.masses)]])


def class_members(labelled: LabelledRows, seed: int) -> list[Array]:
    """The positions of each class's rows, in a random order."""
    members = []
    for label in range(labelled.labels.max() + 1):
        positions = np.flatnonzero(labelled.labels == label)
        rows, _, masses = labelled.where(positions)
        members.append(positions[weighted_order(rows, masses, seed)])
    return members


def class_groups(
    labelled: LabelledRows, max_rows: int | None, seed: int
) -> list[Group]:
    """At most `max_rows` random rows of each class; None takes all."""
    groups = []
    for members in class_members(labelled, seed):
        rows, _, masses = labelled.where(members)
        groups.append(Group(rows, mean_one(masses), seed).first(max_rows))
    return groups


def stored_groups(parts: list[DepthPart]) -> list[Group]:
    """The groups that the depths of the classes have stored, with any cells filled."""
    return [
        Group(part.sample_, part.sample_weight_, part.random_state) for part in parts
    ]


def stacked(groups: list[Group]) -> LabelledRows:
    """The rows of all groups, one group after another."""
    sizes = [group.size for group in groups]
    masses = [
        np.ones(group.size) if group.masses is None else group.masses
        for group in groups
    ]
    return LabelledRows(
        rows=np.vstack([group.rows for group in groups]),
        labels=np.repeat(np.arange(len(groups)), sizes),
        masses=mean_one(np.concatenate(masses)),
    )


def places_in_class(class_sizes: list[int]) -> Array:
    """The index (n,) of each row of stacked groups within its own group."""
    return np.concatenate([np.arange(size) for size in class_sizes])


def in_turn(class_sizes: list[int], total: int) -> Array:
    """The indices of at most `total` rows of stacked groups, from each one in turn.

    So a rare class gives all the rows that it has.
    """
    return np.argsort(places_in_class(class_sizes), kind="stable")[:total]
