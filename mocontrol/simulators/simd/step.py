"""One control step of a robot in every lane: `frame_skip` steps of the physics."""

from __future__ import annotations

from typing import Literal

import numpy as np

from mocontrol.robots.model import Model
from mocontrol.simulators.simd.actuation import actuate
from mocontrol.simulators.simd.algebra import Vector, maximum, minimum, vector
from mocontrol.simulators.simd.clearance import may_touch
from mocontrol.simulators.simd.coverage import Pairs
from mocontrol.simulators.simd.forward import Forward, State, forward
from mocontrol.simulators.simd.integrators import integrate
from mocontrol.simulators.simd.kinematics import Kinematics
from mocontrol.simulators.simd.layout import Layout
from mocontrol.simulators.simd.tracer import Int, Number, Pointer, Variable, Variables, loop
from mocontrol.simulators.simd.tree import Tree

Watch = Literal["always", "control steps"]
"""When the pairs that are not computed are checked: at every stage of the physics, or after it."""


class Step:
    """Its methods are traced, and step blocks of `layout` in place.

    Attributes:
        layout: The rows of a block. `guess` is the solver's warm start, and `action` the input.
            `contacts` (per foot) and `stumbled` (any other geom) tell what is on the floor, as
            MuJoCo's `data.contact` would afterwards. `strayed` is 1 if a watched pair may have
            touched.
    """

    def __init__(self, model: Model, watch: Watch) -> None:
        mj, self._model, self._watch = model.mj, model, watch
        self._tree, self._pairs = Tree(mj), Pairs.of(mj)
        self.layout = Layout(
            qpos=mj.nq,
            qvel=mj.nv,
            act=mj.na,
            guess=mj.nv,
            action=mj.nu,
            contacts=len(model.robot.feet),
            stumbled=1,
            strayed=1,
            power=1,
        )

    def step_blocks(self, blocks: Pointer, count: Int) -> None:
        with loop(count) as each:
            self.step_block(blocks.row(each.index * self.layout.size))

    def step_block(self, block: Pointer) -> None:
        tree, robot, layout = self._tree, self._model.robot, self.layout
        parts = [Variables(layout.load(block, name)) for name in State._fields]
        guess, action = Variables(layout.load(block, "guess")), layout.load(block, "action")
        on_floor = Variables([0.0] * (len(robot.feet) + 1))
        strayed, power = Variable(0.0), Variable(0.0)

        def current() -> State:
            return State(*(part.get() for part in parts))

        def watch(kinematics: Kinematics) -> None:
            strayed.set(maximum(strayed.get(), may_touch(tree, kinematics, self._pairs.watched)))

        def accelerate(state: State) -> Forward:
            now = forward(tree, self._pairs.computed, state, action, guess.get())
            guess.set(now.qacc)
            on_floor.set(self._feet_and_rest(now.on_floor))
            if self._watch == "always":
                watch(now.kinematics)
            return now

        with loop(robot.power_intervals):
            before = current()
            with loop(robot.frame_skip // robot.power_intervals):
                for part, values in zip(parts, integrate(tree, current(), accelerate), strict=True):
                    part.set(values)
            power.add(self._power(before, current(), action) / robot.power_intervals)
        state = current()
        if self._watch == "control steps":
            watch(Kinematics(tree, state.qpos, state.qvel))
        *contacts, stumbled = on_floor.get()
        layout.store(block, **state._asdict(), guess=guess.get(), contacts=contacts)
        layout.store(block, stumbled=[stumbled], strayed=[strayed.get()], power=[power.get()])

    def _feet_and_rest(self, on_floor: dict[int, Number]) -> Vector:
        feet = self._model.foot_geoms
        rest = set(on_floor).difference(*feet)
        groups = [[on_floor.get(geom, 0.0) for geom in sorted(geoms)] for geoms in (*feet, rest)]
        return vector(minimum(sum(flags), 1.0) for flags in groups)

    def _power(self, before: State, after: State, action: Vector) -> Number:
        """As `Motors.power`."""
        mj, robot = self._tree.mj, self._model.robot
        joints = np.unique(mj.actuator_trnid[:, 0])
        at, dofs, speeds = mj.jnt_qposadr[joints], mj.jnt_dofadr[joints], np.zeros(mj.nv, object)
        speeds[dofs] = (after.qpos - before.qpos)[at] * (robot.power_intervals / robot.step_seconds)
        qpos, act = (before.qpos + after.qpos) * 0.5, (before.act + after.act) * 0.5
        return abs(actuate(mj, qpos, speeds, act, action).forces * speeds).sum()
