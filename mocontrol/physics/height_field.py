"""Uneven ground for MuJoCo: a height field under the robot, which is laid anew as it moves on."""

from __future__ import annotations

import math

import mujoco
import numpy as np

from mocontrol.compiler.batch import Batch, stacked
from mocontrol.compiler.numbers import vector
from mocontrol.physics.ground import WAVELENGTHS, Ground, is_uneven
from mocontrol.robots.model import Model, compile_spec

POINTS_TO_A_WAVE = 6
REACH = 4.0
"""From the middle of the field to its edge, in statures, besides the robot's own reach."""

_OF_THE_FLOOR = ("geom_type", "geom_dataid", "geom_size", "geom_rbound", "geom_aabb", "geom_pos")


class HeightField:
    """`mj` is the model with such a field for its floor. The points are fixed in the world."""

    def __init__(self, model: Model) -> None:
        robot, spec = model.robot, model.spec.copy()
        self._robot, self._spacing = robot, WAVELENGTHS.min() * robot.stature / POINTS_TO_A_WAVE
        half = math.ceil((REACH * robot.stature + model.reach) / self._spacing)
        self._offsets, radius = self._spacing * np.arange(-half, half + 1), half * self._spacing
        self._depth, count = 4 * radius, len(self._offsets)
        field = spec.add_hfield(name="uneven ground", nrow=count, ncol=count)
        field.size, field.userdata = [radius, radius, self._depth, radius], np.zeros(count**2)
        floor = spec.geom(robot.floor)
        floor.type, floor.hfieldname = mujoco.mjtGeom.mjGEOM_HFIELD, field.name
        self.mj = mj = compile_spec(spec)
        mj.opt.integrator = model.mj.opt.integrator
        # The geom will move, and these two take it for fixed.
        mj.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_MIDPHASE)
        mj.geom(robot.floor).sameframe = 0
        self._level, self._uneven = model.mj, False
        self._ground, self._middle = np.zeros(0), np.full(2, np.inf)

    def shape(self, mj: mujoco.MjModel, ground: np.ndarray) -> None:
        """Lay `ground`, the field of that name, in `mj`, which is a copy of `self.mj`.

        Level ground is the model's own floor: a soft foot catches on a field, even a flat one.
        """
        self._ground, self._middle = np.array(ground, float), np.full(2, np.inf)
        self._uneven, floor = bool(is_uneven(self._ground)), mj.geom(self._robot.floor).id
        for name in _OF_THE_FLOOR:
            getattr(mj, name)[floor] = getattr(self.mj if self._uneven else self._level, name)[
                floor
            ]

    def follow(self, mj: mujoco.MjModel, place: np.ndarray) -> None:
        if not self._uneven or abs(place - self._middle).max() < REACH * self._robot.stature / 2:
            return
        self._middle = np.round(place / self._spacing) * self._spacing
        fields = {"ground": vector(self._ground), "place": vector(self._middle)}
        ground = Ground.of(self._robot, fields)
        x, y = np.meshgrid(self._offsets, self._offsets)
        heights, _ = ground.at(vector([Batch(x, np), Batch(y, np)]))
        floor = mj.geom(self._robot.floor)
        floor.pos = *self._middle, ground.slope @ self._middle - self._depth / 2
        mj.hfield(floor.dataid[0]).data = 0.5 + stacked([heights], x.shape)[..., 0] / self._depth
