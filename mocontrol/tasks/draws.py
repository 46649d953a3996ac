"""Random numbers within an episode, which are the same in every simulator.

This is the generator of Wichmann and Hill (1982) with two of its three streams. Its whole numbers
are small enough for float32 to multiply exactly.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from mocontrol.compiler.batch import Array
from mocontrol.compiler.numbers import Number, Vector, rounded, vector

MODULI = (30269, 30307)
EVENTS, SENSORS = (171, 172), (203, 199)
"""Multipliers, for two unrelated sequences from one state."""


def first_states(uniform: Array, xp: Any = np) -> Array:
    """From `[..., 2]` draws between 0 and 1."""
    return 1 + xp.floor(uniform * (min(MODULI) // 2))


class Draws:
    def __init__(self, state: Vector, multipliers: tuple[int, int]) -> None:
        self.state, self._multipliers = state, multipliers

    def signed(self) -> Number:
        """Uniform from -1 to 1."""
        products = self.state * vector(map(float, self._multipliers))
        self.state = vector(x - rounded(x / m) * m for x, m in zip(products, MODULI, strict=True))
        total = self.state[0] / MODULI[0] + self.state[1] / MODULI[1]
        return (total - rounded(total)) * 2

    def share(self) -> Number:
        """Uniform from 0 to 1."""
        return self.signed() * 0.5 + 0.5
