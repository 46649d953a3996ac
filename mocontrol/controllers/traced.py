"""One lane's controller. Its vectors run over a layer's units rather than over the lanes.

So it reads a genotype as it is stored, and lanes that share one read it from the nearest cache.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

from mocontrol.compiler.functions import maximum
from mocontrol.compiler.tracer import (
    Floats,
    Int,
    Pointer,
    Variable,
    lane_count,
    loop,
    scratch,
)

REGISTERS, FEWEST_SUMS = 8, 32
"""Of sums that are built up side by side, so that none waits for its last addition or weight."""


@dataclass(frozen=True)
class Genotype:
    """Genes in memory, `stride` floats apart."""

    first: Pointer
    stride: int

    def __add__(self, genes: Int | int) -> Genotype:
        return Genotype(self.first + genes * self.stride, self.stride)

    def load(self, count: int) -> Floats:
        return self.first.load(count, self.stride)


def evaluate_network(
    sizes: tuple[int, ...], genotype: Genotype, inputs: Pointer, outputs: Pointer
) -> None:
    """The last layer's values before tanh. `inputs` and `outputs` have one number to a row."""
    width, stride = lane_count(), lane_count()
    at_once = max(REGISTERS * width, FEWEST_SUMS)
    for depth, (fan_in, units) in enumerate(pairwise(sizes), 2):
        result = scratch(-(-units // width))
        for first in range(0, units, at_once):
            count = min(at_once, units - first)
            sums = _weighted_sums(genotype + first, (fan_in, units), count, inputs, stride)
            (result + first).store(sums if depth == len(sizes) else maximum(0.0, sums))
        genotype, inputs, stride = genotype + (fan_in + 1) * units, result, 1
    for unit in range(sizes[-1]):
        outputs.row(unit).store((inputs + unit).load(1))


def _weighted_sums(
    kernel: Genotype, shape: tuple[int, int], count: int, inputs: Pointer, stride: int
) -> Floats:
    """`count` units of a layer. Its bias is the row after its kernel."""
    fan_in, units = shape

    def term(row: Int | int) -> Floats:
        return (inputs + row * stride).load(1).spread(count) * (kernel + row * units).load(count)

    # A narrow layer fills few registers, so several rows take turns. Their number is the same on
    # every processor, and so is the rounding.
    turns = min(max(1, 128 // units), 4, fan_in)
    sums = [Variable(term(turn)) for turn in range(turns)]
    with loop(fan_in // turns - 1) as each:
        for turn, partial in enumerate(sums):
            partial.add(term((each.index + 1) * turns + turn))
    rest = [term(row) for row in range(fan_in - fan_in % turns, fan_in)]
    bias = (kernel + fan_in * units).load(count)
    return sum([*(partial.get() for partial in sums), *rest], bias)
