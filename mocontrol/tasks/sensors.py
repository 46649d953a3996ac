"""An observation as a table of named entries. Its layout, scaling and mirror image follow."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mocontrol.compiler.layout import Layout
from mocontrol.compiler.numbers import Fields, Vector

if TYPE_CHECKING:
    from mocontrol.robots.model import Model
    from mocontrol.robots.symmetry import Twins


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """Some entries of an observation.

    Attributes:
        read: From the model and an episode's state.
        scaling: From the model, a centre and a scale that bring it to about unit size. Statistics
            of experience would drift as the robot speeds up, and change what controllers do.
        mirror: The signs, or the matrix, that swap left and right.
        noise, bias: The most that a typical sensor errs by, at each step and for good.
    """

    name: str
    size: int
    unit: str
    frame: str = ""
    read: Callable[[Model, Fields], Vector]
    scaling: Callable[[Model], tuple[Any, Any]]
    mirror: Callable[[Twins], Any]
    noise: float = 0.0
    bias: float = 0.0


class Observation:
    def __init__(self, sensors: Sequence[Sensor]) -> None:
        self.sensors = sensors
        self.layout = Layout(**{sensor.name: sensor.size for sensor in sensors})
        self.size = self.layout.size
        self.noise = self._joined([sensor.noise for sensor in sensors])
        self.bias = self._joined([sensor.bias for sensor in sensors])

    def _joined(self, values: Sequence[Any]) -> np.ndarray:
        pairs = zip(values, self.sensors, strict=True)
        return np.concatenate([np.broadcast_to(value, sensor.size) for value, sensor in pairs])

    def read(self, model: Model, state: Fields) -> Vector:
        """Without any error."""
        return self.layout.flat({each.name: each.read(model, state) for each in self.sensors})

    def scaling(self, model: Model) -> tuple[np.ndarray, np.ndarray]:
        centres, scales = zip(*(sensor.scaling(model) for sensor in self.sensors), strict=True)
        return self._joined(centres).astype(float), self._joined(scales).astype(float)

    def mirror(self, twins: Twins) -> np.ndarray:
        matrix = np.zeros((self.size, self.size))
        for sensor in self.sensors:
            own, at = np.asarray(sensor.mirror(twins)), self.layout[sensor.name]
            matrix[at, at] = own if own.ndim == 2 else np.eye(sensor.size) * own
        return matrix

    def described(self) -> list[dict[str, Any]]:
        return [
            {name: getattr(sensor, name) for name in ("name", "size", "unit", "frame")}
            for sensor in self.sensors
        ]
