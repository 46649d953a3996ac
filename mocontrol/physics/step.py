"""One control step of a robot in every lane: `frame_skip` steps of the physics."""

from __future__ import annotations

from collections.abc import Collection

from mocontrol.compiler.functions import clip, maximum, minimum
from mocontrol.compiler.numbers import Fields, Number, Vector, vector
from mocontrol.compiler.tracer import Int, Pointer, Variable, Variables, loop
from mocontrol.physics.actuation import Motors, State
from mocontrol.physics.clearance import Watch
from mocontrol.physics.coverage import Pairs
from mocontrol.physics.forward import Forward, forward
from mocontrol.physics.integrators import integrate
from mocontrol.physics.kinematics import Kinematics
from mocontrol.physics.shapes import Geom
from mocontrol.physics.tree import Tree
from mocontrol.physics.world import World, block_layout
from mocontrol.robots.model import Model


def controls(fields: Fields, first: Number, count: int) -> Vector:
    """Their mean over `count` physics steps of a control step, from its `first` on."""
    if "lag" not in fields:
        return fields["ctrl"]
    share = clip((fields["lag"][0] - first) / count, 0.0, 1.0)
    return fields["ctrl"] + (fields["early"] - fields["ctrl"]) * share


class Meter:
    """Traced: adds up `power` and `torque` over the robot's `power_intervals`, in turn."""

    def __init__(self, model: Model, motors: Motors, given: Fields) -> None:
        self._robot, self._motors, self._given = model.robot, motors, given
        self._power, self._torque, self._steps = (Variable(0.0) for _ in range(3))

    def add(self, before: State, after: State) -> None:
        intervals, given = self._robot.power_intervals, self._given
        skip, seconds = self._robot.frame_skip // intervals, self._robot.step_seconds / intervals
        ctrl = controls(given, self._steps.get(), skip)
        power, torque = self._motors.effort(before, after, ctrl, seconds, given.get("strength"))
        self._power.add(power / intervals)
        self._torque.set(maximum(self._torque.get(), torque))
        self._steps.add(float(skip))

    def fields(self) -> Fields:
        return {"power": vector([self._power.get()]), "torque": vector([self._torque.get()])}


class Step:
    """Its methods are traced, and step blocks of `layout` in place. See `block_layout`."""

    def __init__(self, model: Model, varied: Collection[str] = ()) -> None:
        self._model = model
        self._tree, self._pairs = Tree(model.mj), Pairs.of(model.mj)
        self.layout = block_layout(model, varied)

    def step_blocks(self, blocks: Pointer, count: Int) -> None:
        with loop(count) as each:
            self.step_block(blocks.row(each.index * self.layout.size))

    def step_block(self, block: Pointer) -> None:
        tree, robot, given = self._tree, self._model.robot, self.layout.load_all(block)
        world, skip = World.of(self._model, given), robot.frame_skip // robot.power_intervals
        parts = [Variables(given[name]) for name in State._fields]
        guess, feet = Variables(given["guess"]), Variables([0.0] * 3 * len(robot.feet))
        on_floor = Variables([0.0] * (len(robot.feet) + 1))
        strayed, steps, meter = Variable(0.0), Variable(0.0), Meter(self._model, tree.motors, given)
        if watch := self._pairs.watched and Watch(tree, self._pairs.watched):
            watch.forget(given["begun"][0] < 0.5)

        def current() -> State:
            return State(*(part.get() for part in parts))

        def accelerate(state: State) -> Forward:
            ctrl = controls(given, steps.get(), 1)
            now = forward(tree, self._pairs.computed, world, state, ctrl, guess.get())
            guess.set(now.qacc)
            on_floor.set(self._feet_and_rest(now.on_floor))
            feet.set(self._places_of_feet(now.kinematics))
            if watch:
                strayed.set(maximum(strayed.get(), watch.touches(now.kinematics)))
            return now

        with loop(robot.power_intervals):
            before = current()
            with loop(skip):
                for part, values in zip(parts, integrate(tree, current(), accelerate), strict=True):
                    part.set(values)
                steps.add(1.0)
            meter.add(before, current())
        *contacts, stumbled = on_floor.get()
        self.layout.store(
            block,
            **current()._asdict(),
            begun=[1.0],
            guess=guess.get(),
            contacts=contacts,
            stumbled=[stumbled],
            feet=feet.get(),
            strayed=[strayed.get()],
            **meter.fields(),
        )

    def _feet_and_rest(self, on_floor: dict[int, Number]) -> Vector:
        feet = self._model.foot_geoms
        rest = set(on_floor).difference(*feet)
        groups = [[on_floor.get(geom, 0.0) for geom in sorted(geoms)] for geoms in (*feet, rest)]
        return vector(minimum(sum(flags), 1.0) for flags in groups)

    def _places_of_feet(self, kinematics: Kinematics) -> Vector:
        geoms = (Geom(self._tree, kinematics, foot[-1]) for foot in self._model.foot_geoms)
        return vector(geom.point([0, 0, 0]) + kinematics.origin for geom in geoms).ravel()
