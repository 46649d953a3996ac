"""Named rows of numbers, as the kernels and NumPy both address them."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from mocontrol.simulators.simd.algebra import Vector, vector
from mocontrol.simulators.simd.tracer import Number, Pointer


class Layout:
    """Fields of the given lengths, one after another."""

    def __init__(self, **lengths: int) -> None:
        ends = np.cumsum(list(lengths.values())).tolist()
        self._rows = {
            name: slice(end - length, end)
            for (name, length), end in zip(lengths.items(), ends, strict=True)
        }
        self.size: int = ends[-1]

    def __getitem__(self, name: str) -> slice:
        return self._rows[name]

    def load(self, block: Pointer, name: str) -> Vector:
        return vector(block[row] for row in range(self.size)[self[name]])

    def store(self, block: Pointer, **fields: Iterable[Number]) -> None:
        for name, values in fields.items():
            for row, value in zip(range(self.size)[self[name]], values, strict=True):
                block[row] = value

    def split(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Views of the fields along the last axis."""
        return {name: rows[..., columns] for name, columns in self._rows.items()}
