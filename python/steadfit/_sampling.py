"""A uniform sample of rows that are in partitions, whatever their order.

A row is drawn by its hash, salted with a digest of all the rows. So its copies are drawn with it,
and to foresee the sample one must know every row.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._columns import Floats

Keys = NDArray[np.uint64]

MOST_ROWS = 2**19
MOST_VALUES = 2**22
"""A sample has about this many rows, or values, at most."""
_KEYS = 2**64
_SKETCH_KEYS = 1024
"""The least this many hashes tell the number of distinct rows to about 3%."""
_COVER_TOLERANCE = 0.02
_LEAST_EVENNESS = 0.5


def hash_rows(columns: Iterable[Floats], n_rows: int, salt: int) -> Keys:
    """The mixing step is that of SplitMix64."""
    keys = np.full(n_rows, salt % _KEYS, dtype=np.uint64)
    for column in columns:
        keys += (column + 0.0).view(np.uint64)  # -0 is 0
        keys += np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            keys ^= keys >> np.uint64(shift)
            keys *= np.uint64(factor)
        keys ^= keys >> np.uint64(31)
    return keys


def _least_distinct(keys: Keys) -> Keys:
    keys = np.sort(keys)
    least: Keys = keys[np.append(True, keys[1:] != keys[:-1])][:_SKETCH_KEYS]
    return least.copy()


class Census(NamedTuple):
    """What it takes to plan a sample of one row or more."""

    n_rows: int
    digest: int
    least_keys: Keys

    @classmethod
    def of(cls, keys: Keys) -> "Census":
        return cls(len(keys), int(keys.sum()), _least_distinct(keys))

    @classmethod
    def merge(cls, parts: Sequence["Census"]) -> "Census":
        return cls(
            sum(part.n_rows for part in parts),
            sum(part.digest for part in parts) % _KEYS,
            _least_distinct(np.concatenate([part.least_keys for part in parts])),
        )

    def plan(self, n_features: int, by_place: bool = False) -> "Draw":
        size = min(MOST_ROWS, MOST_VALUES // (n_features + 2))
        population = float(self.n_rows)
        if not by_place and len(self.least_keys) < _SKETCH_KEYS:
            population = len(self.least_keys)
        elif not by_place:
            population = min(population, _SKETCH_KEYS * _KEYS / (int(self.least_keys[-1]) + 1))
        return Draw(self.digest, min(size / population, 1.0), by_place)


class Draw(NamedTuple):
    salt: int
    rate: float
    by_place: bool
    """Whether a row's place enters its hash, so that its copies are drawn one by one."""


class Sample(NamedTuple):
    """Distinct rows in the order of their hashes, and the box of all that they were drawn from."""

    keys: Keys
    table: Floats
    """Per row: its features, its label and its weight."""
    copies: NDArray[np.int64]
    low: Floats
    high: Floats

    @classmethod
    def of(cls, columns: Sequence[Floats], draw: Draw, number: int) -> "Sample":
        """From partition `number`. The columns are those of `table`."""
        n_rows = len(columns[0])
        places = [np.arange(n_rows, dtype=np.float64) + (number << 32)] if draw.by_place else []
        keys = hash_rows([*columns, *places], n_rows, draw.salt)
        drawn = np.flatnonzero(keys <= np.uint64(min(int(draw.rate * _KEYS), _KEYS - 1)))
        sample = cls(
            keys[drawn],
            np.column_stack([column[drawn] for column in columns]),
            np.ones(len(drawn), dtype=np.int64),
            np.array([np.fmin.reduce(column) for column in columns[:-2]]),
            np.array([np.fmax.reduce(column) for column in columns[:-2]]),
        )
        return cls.merge([sample])

    @classmethod
    def merge(cls, parts: Sequence["Sample"]) -> "Sample":
        keys, first, inverse = np.unique(
            np.concatenate([part.keys for part in parts]), return_index=True, return_inverse=True
        )
        copies = np.bincount(inverse, np.concatenate([part.copies for part in parts]))
        return cls(
            keys,
            np.concatenate([part.table for part in parts])[first],
            copies.astype(np.int64),
            np.fmin.reduce([part.low for part in parts]),
            np.fmax.reduce([part.high for part in parts]),
        )

    def is_fair(self, draw: Draw, n_rows: int) -> bool:
        """False if some rows have so many more copies than others that luck decides their share."""
        if draw.rate == 1:
            return True
        copies = self.copies.astype(np.float64)
        total = float(copies.sum())
        # Chance alone moves the total by about the root of the number of rows drawn.
        tolerance = max(_COVER_TOLERANCE, 6 / np.sqrt(max(len(copies), 1)))
        covers = abs(total / (draw.rate * n_rows) - 1) < min(tolerance, 0.5)
        return bool(covers and total**2 >= _LEAST_EVENNESS * len(copies) * np.sum(copies**2))

    def arrays(self) -> tuple[Floats, Floats, Floats | None]:
        """X, y and the weights, which take in the copies unless those are few enough to list."""
        table, copies = self.table, self.copies
        if copies.sum() <= MOST_ROWS:
            table = np.repeat(table, copies, axis=0)
            weights = table[:, -1]
        else:
            weights = table[:, -1] * copies
        return table[:, :-2], table[:, -2], None if (weights == 1).all() else weights
