"""Lists in a traced function. Looping over one keeps the code short, however long the list is."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mocontrol.compiler.numbers import Mask, Number, Vector, flag, is_constant, vector, where
from mocontrol.compiler.tracer import (
    Int,
    Pointer,
    Variable,
    builder,
    constant_array,
    lane_count,
    loop,
    scratch,
    when,
)


def look_up(table: Any, index: Int) -> Any:
    """Row `index` of a table of constants. A column that never changes stays a constant."""
    table = np.asarray(table, float)
    if table.ndim > 1:
        return np.array([look_up(column, index) for column in table.T], object)
    if (table == table[0]).all():
        return float(table[0])
    return (constant_array(table.astype(np.float32)) + index).load(1).spread(lane_count())


def look_up_int(table: Any, index: Int) -> Int:
    """The same for whole numbers that are not negative."""
    table = np.asarray(table, np.min_scalar_type(np.max(table)))
    return constant_array(table).load_unsigned(index, table.itemsize)


def in_each_lane(wanted: Mask, given: Vector, function: Callable[[Vector], Vector]) -> Vector:
    """`function` of one lane's numbers at a time, so that it can branch and index by them.

    The lanes that are not `wanted` get zeros.
    """
    inputs = scratch(len(given) + 1)
    for row, x in enumerate([*given, flag(wanted)]):
        inputs[row] = x
    with loop(lane_count()) as each:
        *own, asked = ((inputs.row(row) + each.index).load(1) for row in range(len(given) + 1))
        with when((asked > 0).any()):
            results = function(vector(own))
            outputs = scratch(results.size)
            for row, x in enumerate(results.flat):
                (outputs.row(row) + each.index).store(x)
    found = vector(where(wanted, outputs[row], 0.0) for row in range(results.size))
    return found.reshape(results.shape)


class _Column:
    """One number of every record. It takes memory only once it is known to vary."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._memory: Pointer | None = None
        self._constant: float | None = None
        self._skipped: list[tuple[Any, Int]] = []
        """Where the constant would have been stored: the block of code, and the index."""

    def read(self, index: Int) -> Number:
        return self._constant if self._memory is None else self._memory[index]

    def write(self, index: Int, x: Number) -> None:
        if self._memory is None:
            if is_constant(x, self._constant):
                self._constant = x
                self._skipped.append((builder().block, index))
                return
            self._memory = scratch(self._capacity)
            for block, earlier in self._skipped:
                with builder().goto_block(block):
                    self._memory[earlier] = self._constant
        self._memory[index] = x


class Records:
    """A list of records, whose fields are numbers or arrays of them.

    Its length is the same in every lane. An entry of a field that is always the same constant
    reads back as that constant, so a field must be written in full before it is first read.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity | 1  # Columns a power of two apart would fight over the cache.
        self._fields: dict[str, np.ndarray] = {}
        self.count = Variable(Int(0))

    def append(self, **fields: Any) -> None:
        self[self.count.get()].set(**fields)
        self.count.add(1)

    def __getitem__(self, index: Int) -> Record:
        return Record(self, index)

    def __iter__(self) -> Iterator[Record]:
        """Gives one symbolic record: the body of the `for` becomes a loop in the traced code."""
        if self._fields:
            with loop(self.count.get()) as each:
                yield self[each.index]

    def columns(self, name: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
        if shape is not None and name not in self._fields:
            columns = [_Column(self._capacity) for _ in np.ndindex(shape)]
            self._fields[name] = np.array(columns, object).reshape(shape)
        return self._fields[name]


class Record:
    """Fields are read as attributes."""

    def __init__(self, records: Records, index: Int) -> None:
        self._records, self._index = records, index

    def __getattr__(self, name: str) -> Any:
        read = np.frompyfunc(lambda column: column.read(self._index), 1, 1)
        return read(self._records.columns(name))

    def set(self, **fields: Any) -> None:
        for name, value in fields.items():
            values = np.asarray(value, object)
            columns = self._records.columns(name, values.shape)
            for column, x in zip(columns.flat, values.flat, strict=True):
                column.write(self._index, x)
