"""Whole episodes in one call: observe, act, step and keep the totals, refilling lanes that end."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mocontrol.simulators.episodes import ABSURD
from mocontrol.simulators.simd.algebra import Vector, choose, clip, tanh, vector
from mocontrol.simulators.simd.job import Job, Packing
from mocontrol.simulators.simd.layout import Layout
from mocontrol.simulators.simd.network import evaluate_network
from mocontrol.simulators.simd.tracer import (
    Int,
    Mask,
    Number,
    Pointer,
    Variable,
    constant_array,
    lane_count,
    loop,
    scratch,
    sqrt,
    traced,
    when,
    where,
)

PARKING_HEIGHT = 10.0
"""A lane with no episode left holds its robot this far up, where it makes no contact."""


class Rollout:
    """`block` has the rows that a step works on. If `strict`, overturning ends an episode."""

    def __init__(self, packing: Packing, block: Layout, *, strict: bool) -> None:
        self._packing, self._block, self._strict = packing, block, strict
        self._model, self._robot, self._network = (
            packing.model,
            packing.model.robot,
            packing.network,
        )
        self.result, self.record = packing.result, packing.record

    def run(self, job: Job, step: Callable[[Pointer], None]) -> None:
        """`step` advances a block by one control step."""
        lanes = _Lanes(self._block.size, self.result.size, self._robot.actions)
        outputs, noise, record = (
            scratch(rows) for rows in (self._robot.actions, self._robot.actions, self.record.size)
        )
        with loop(2**62) as forever:
            self._refill(job, lanes)
            forever.leave_unless((lanes.busy[0] > 0).any())
            self._think(job, lanes, outputs, noise)
            self._advance(step, lanes, self._action(job, lanes, outputs, noise), record)
            for lane, episode, age in lanes.each_busy():
                with when(episode < job.recorded):
                    row = job.records + (episode * job.length + age) * self.record.size
                    _copy_out(record + lane, row, self.record.size)
                lanes.age(lane).store_int(age + 1)
                with when((age + 2) > job.length):
                    (lanes.ended + lane).store(_one(1.0))

    def _refill(self, job: Job, lanes: _Lanes) -> None:
        """Write out the episodes that have ended, and start the next ones in their lanes."""
        size = self._model.state_size
        parked = np.r_[self._model.pose, np.zeros(size - len(self._model.pose))]
        parked[self._robot.hidden_positions] += PARKING_HEIGHT
        idle = constant_array(parked.astype(np.float32))
        with when((lanes.ended[0] > 0).any()), loop(lane_count()) as each:
            lane = each.index
            with when(((lanes.ended + lane).load(1) > 0).any()):
                with when(((lanes.busy + lane).load(1) > 0).any()):
                    row = job.results + lanes.episode(lane).load_int() * self.result.size
                    _copy_out(lanes.result + lane, row, self.result.size - size)
                    _copy_out(lanes.block + lane, row + self.result["final"].start, size)
                lanes.clear(lane)
                _copy_in(idle, lanes.block + lane, size)
                episode = job.tickets.take_ticket()
                with when(episode < job.episodes):
                    lanes.episode(lane).store_int(episode)
                    (lanes.busy + lane).store(_one(1.0))
                    _copy_in(job.starts + episode * size, lanes.block + lane, size)

    def _observe(self, qpos: Vector, qvel: Vector) -> Vector:
        if (limit := self._robot.velocity_clip) is not None:
            qvel = vector(clip(speed, -limit, limit) for speed in qvel)
        return np.r_[qpos[self._robot.hidden_positions :], qvel]

    def _think(self, job: Job, lanes: _Lanes, outputs: Pointer, noise: Pointer) -> None:
        network, motors, inputs = (
            self._network,
            self._robot.actions,
            scratch(self._network.sizes[0]),
        )
        seen = self._observe(*(self._block.load(lanes.block, name) for name in ("qpos", "qvel")))
        for row, x in enumerate((seen - network.centre) / network.scale):
            inputs[row] = x
        for motor in range(motors):
            noise[motor] = 0.0
        for lane, episode, age in lanes.each_busy():
            genotype = self._packing.genotype(job, episode // job.repeats)
            evaluate_network(network.sizes, genotype, inputs + lane, outputs + lane)
            with when(episode < job.noisy):
                _copy_in(job.noise + (episode * job.length + age) * motors, noise + lane, motors)

    def _action(self, job: Job, lanes: _Lanes, outputs: Pointer, noise: Pointer) -> Vector:
        inside = Variable(0.0)
        with when(job.noise_before_tanh > 0):
            inside.set(1.0)
        before, busy = inside.get(), lanes.busy[0] > 0
        actions = [
            clip(tanh(outputs[motor] + noise[motor] * before) + noise[motor] * (1 - before), -1, 1)
            for motor in range(self._robot.actions)
        ]
        return vector(where(busy, action * self._robot.action_limit, 0.0) for action in actions)

    def _advance(
        self, step: Callable[[Pointer], None], lanes: _Lanes, action: Vector, record: Pointer
    ) -> None:
        """Take the step, add it to the totals, and mark the episodes that it ends."""
        robot, layout, block = self._robot, self._block, lanes.block
        # Every step starts at x = y = 0, where float32 measures its progress best.
        for row in range(robot.hidden_positions):
            block[row] = 0.0
        moving = range(layout["guess"].stop)
        before, previous = vector(block[row] for row in moving), lanes.previous_action()
        layout.store(block, action=action)
        step(block)

        after = vector(block[row] for row in moving)
        size = abs(np.r_[after[: self._model.state_size], action]).sum()
        kept = (size < ABSURD) & (lanes.busy[0] > 0)
        # An episode that diverges keeps its last finite state, and a parked robot stays put.
        for row, x in enumerate(choose(kept, after, before)):
            block[row] = x
        qpos, qvel = layout.load(block, "qpos"), layout.load(block, "qvel")
        action = choose(kept, action, np.zeros(len(action)))
        figures: dict[str, Any] = {
            "velocity": [qpos[0] / robot.step_seconds],
            "sideways": [0.0 if robot.planar else qpos[1] / robot.step_seconds],
            "height": [qpos[robot.hidden_positions] + robot.height_offset],
            "power": [where(kept, layout.load(block, "power")[0], 0.0)],
            "contacts": layout.load(block, "contacts"),
        }
        self.record.store(record, observation=self._observe(qpos, qvel), action=action, **figures)
        change = action - previous
        for motor, x in enumerate(action):
            lanes.previous[motor] = x

        overturned = self._tilted_past(qpos, robot.overturned_tilt)
        strayed = layout.load(block, "strayed")[0] > 0
        fell = ~kept | strayed | ~self._healthy(qpos, qvel, layout.load(block, "stumbled")[0])
        if self._strict:
            fell |= overturned
        sums = figures | {
            "steps": [1.0],
            "squared_action": [action @ action],
            "action_norm": [sqrt(action @ action)],
            "smoothness": [change @ change],
            "fell": [where(fell, 1.0, 0.0)],
            "overturned": [where(overturned, 1.0, 0.0)],
            "diverged": [where(kept, 0.0, 1.0)],
            "strayed": [where(strayed, 1.0, 0.0)],
        }
        for name, values in sums.items():
            self.result.store(lanes.result, **{name: self.result.load(lanes.result, name) + values})
        lanes.ended[0] = where(fell, lanes.busy[0], 0.0)

    def _tilted_past(self, qpos: Vector, angle: float) -> Mask:
        """As `Robot.tilt`, without the inverse sine."""
        if self._robot.planar:
            return traced(abs(qpos[2])) > angle
        return traced(qpos[4:6] @ qpos[4:6]) > math.sin(min(angle, math.pi) / 2) ** 2

    def _healthy(self, qpos: Vector, qvel: Vector, stumbled: Number) -> Mask:
        """As `Robot.healthy`."""
        robot = self._robot
        low, high = np.clip(robot.healthy_height or (-ABSURD, ABSURD), -ABSURD, ABSURD)
        height = traced(qpos[robot.hidden_positions] + robot.height_offset)
        healthy = (height > low) & (height < high)
        if robot.healthy_tilt is not None:
            healthy &= ~self._tilted_past(qpos, robot.healthy_tilt)
        if robot.healthy_state is not None:
            for x in (*qpos[2:], *qvel):
                healthy &= abs(x) < robot.healthy_state
        if robot.feet_only:
            healthy &= stumbled < 0.5
        return healthy


class _Lanes:
    """What each lane is doing. At first every lane has `ended`, and so takes an episode."""

    def __init__(self, block_rows: int, result_rows: int, motors: int) -> None:
        self._rows, self._motors = block_rows + result_rows + motors + 2, motors
        self.block = scratch(self._rows)
        self.result = self.block.row(block_rows)
        self.previous = self.result.row(result_rows)
        self.busy = self.previous.row(motors)
        self.ended = self.busy.row(1)
        self._counters = scratch(4)
        self.busy[0], self.ended[0] = 0.0, 1.0

    def episode(self, lane: Int) -> Pointer:
        return self._counters + lane * 4

    def age(self, lane: Int) -> Pointer:
        """The steps that its episode has made."""
        return self.episode(lane) + 2

    def previous_action(self) -> Vector:
        return vector(self.previous[motor] for motor in range(self._motors))

    def clear(self, lane: Int) -> None:
        with loop(self._rows) as row:
            (self.block.row(row.index) + lane).store(_one(0.0))
        self.age(lane).store_int(0)

    def each_busy(self) -> Iterator[tuple[Int, Int, Int]]:
        """A traced loop over the lanes that have an episode: the lane, its episode, its age."""
        with loop(lane_count()) as each, when(((self.busy + each.index).load(1) > 0).any()):
            yield each.index, self.episode(each.index).load_int(), self.age(each.index).load_int()


def _one(value: float) -> Number:
    """`value` for a single lane."""
    return traced(value).spread(1)


def _copy_out(column: Pointer, row: Pointer, count: int) -> None:
    """From one lane of a block to consecutive floats."""
    for at in range(count):
        (row + at).store(column.row(at).load(1))


def _copy_in(row: Pointer, column: Pointer, count: int) -> None:
    for at in range(count):
        column.row(at).store((row + at).load(1))
