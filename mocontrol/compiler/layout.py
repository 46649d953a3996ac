"""Named rows of numbers, as the kernels and the array libraries both address them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mocontrol.compiler.batch import Array
from mocontrol.compiler.numbers import Fields, Number, Vector, vector


class Layout:
    """Fields of the given lengths, one after another. A *block* is whatever has such rows."""

    def __init__(self, **lengths: int) -> None:
        ends = np.cumsum([0, *lengths.values()]).tolist()
        self.lengths, self.size = lengths, int(ends[-1])
        self._rows = {name: slice(*ends[at : at + 2]) for at, name in enumerate(lengths)}

    def __getitem__(self, name: str) -> slice:
        return self._rows[name]

    def load(self, block: Any, name: str) -> Vector:
        return vector(block[row] for row in range(self.size)[self[name]])

    def load_all(self, block: Any) -> Fields:
        return {name: self.load(block, name) for name in self._rows}

    def store(self, block: Any, **fields: Iterable[Number]) -> None:
        for name, values in fields.items():
            for row, value in zip(range(self.size)[self[name]], values, strict=True):
                block[row] = value

    def flat(self, fields: Mapping[str, Iterable[Number]]) -> Vector:
        return vector(x for name in self._rows for x in fields[name])

    def split(self, rows: Array) -> dict[str, Array]:
        """Views of the fields along the last axis."""
        return {name: rows[..., columns] for name, columns in self._rows.items()}

    def join(self, fields: Mapping[str, Array], count: int, xp: Any = np) -> Array:
        """`[count, size]`, with zeros for the fields that are not given."""
        parts = [
            xp.broadcast_to(fields.get(name, np.float32(0)), (count, length))
            for name, length in self.lengths.items()
        ]
        return xp.concatenate(parts, axis=1)
