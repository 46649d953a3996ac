"""Whole episodes in one call: observe, act, step and keep the totals, refilling lanes that end."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from mocontrol.compiler.numbers import Number, Vector, choose, flag, vector
from mocontrol.compiler.tracer import (
    Int,
    Pointer,
    constant_array,
    lane_count,
    loop,
    scratch,
    traced,
    when,
)
from mocontrol.controllers.traced import evaluate_network
from mocontrol.simulators.kernel.job import Job, Packing

PARKING_HEIGHT = 10.0
"""A lane with no episode left holds its robot this far up, where it makes no contact."""


class Rollout:
    def __init__(self, packing: Packing) -> None:
        self._packing, self._network = packing, packing.network
        self._ledger, self._task = packing.ledger, packing.ledger.task

    def run(self, job: Job, step: Callable[[Pointer], None]) -> None:
        """`step` advances a block of `Task.block` by one control step."""
        task, ledger = self._task, self._ledger
        lanes = _Lanes(task.layout.size, task.block.size, ledger.result.size)
        record = scratch(ledger.record.size)
        with loop(2**62) as forever:
            self._refill(job, lanes)
            forever.leave_unless((lanes.busy[0] > 0).any())
            self._advance(step, lanes, self._action(job, lanes, record), record)
            with when(job.recorded > 0):
                ledger.record.store(record, **ledger.see(task.layout.load_all(lanes.state)))
            for lane, episode, age in lanes.each_busy():
                with when(episode < job.recorded):
                    row = self._recorded(job, episode, age + 1)
                    _copy_out(record + lane, row, ledger.record.size)
                lanes.age(lane).store_int(age + 1)
                with when((age + 2) > job.length):
                    (lanes.ended + lane).store(_one(1.0))

    def _recorded(self, job: Job, episode: Int, row: Int) -> Pointer:
        return job.records + (episode * (job.length + 1) + row) * self._ledger.record.size

    def _refill(self, job: Job, lanes: _Lanes) -> None:
        """Write out the episodes that have ended, and start the next ones in their lanes."""
        task, results = self._task, self._ledger.result.size
        size, parked = task.layout.size, task.nominal(task.model.rest[None])[0]
        parked[task.robot.hidden_positions] += PARKING_HEIGHT
        idle = constant_array(parked.astype(np.float32))
        with when((lanes.ended[0] > 0).any()), loop(lane_count()) as each:
            lane = each.index
            with when(((lanes.ended + lane).load(1) > 0).any()):
                with when(((lanes.busy + lane).load(1) > 0).any()):
                    episode = lanes.episode(lane).load_int()
                    _copy_out(lanes.result + lane, job.results + episode * results, results)
                    _copy_out(lanes.state + lane, job.final + episode * size, size)
                lanes.clear(lane)
                _copy_in(idle, lanes.state + lane, size)
                episode = job.tickets.take_ticket()
                with when(episode < job.episodes):
                    lanes.episode(lane).store_int(episode)
                    (lanes.busy + lane).store(_one(1.0))
                    _copy_in(job.starts + episode * size, lanes.state + lane, size)

    def _action(self, job: Job, lanes: _Lanes, record: Pointer) -> Vector:
        """It also records what an episode sees at its start."""
        network, ledger, motors = self._network, self._ledger, self._task.robot.actions
        inputs, outputs, noise = scratch(network.sizes[0]), scratch(motors), scratch(motors)
        seen = ledger.see(self._task.layout.load_all(lanes.state))
        with when(job.recorded > 0):
            ledger.record.store(record, **seen)
        for row, x in enumerate((seen["observation"] - network.centre) / network.scale):
            inputs[row] = x
        for motor in range(motors):
            noise[motor] = 0.0
        for lane, episode, age in lanes.each_busy():
            genotype = self._packing.genotype(job, episode // job.repeats)
            evaluate_network(network.sizes, genotype, inputs + lane, outputs + lane)
            with when(episode < job.noisy):
                _copy_in(job.noise + (episode * job.length + age) * motors, noise + lane, motors)
            with when(episode < job.recorded), when(age < 1):
                _copy_out(record + lane, self._recorded(job, episode, age), ledger.seen.size)
        output, draws = (
            vector(each[motor] for motor in range(motors)) for each in (outputs, noise)
        )
        return choose(lanes.busy[0] > 0, ledger.action(output, draws), np.zeros(motors))

    def _advance(
        self, step: Callable[[Pointer], None], lanes: _Lanes, action: Vector, record: Pointer
    ) -> None:
        """Take the step, add it to the totals, and mark the episodes that it ends."""
        task, ledger, busy = self._task, self._ledger, lanes.busy[0] > 0
        given = task.drive(task.layout.load_all(lanes.state), action)
        task.block.store(lanes.block, **given, active=[flag(busy)])
        step(lanes.block)
        state, result = task.layout.load_all(lanes.state), ledger.result.load_all(lanes.result)
        entry = ledger.enter(state, result, action, task.block.load_all(lanes.block), busy)
        task.layout.store(lanes.state, **entry.state)
        ledger.result.store(lanes.result, **entry.result)
        ledger.record.store(record, **entry.step)
        lanes.ended[0] = entry.result["fell"][0]


class _Lanes:
    """What each lane is doing. At first every lane has `ended`, and so takes an episode."""

    def __init__(self, state_rows: int, block_rows: int, result_rows: int) -> None:
        self._rows = state_rows + block_rows + result_rows + 2
        self.state = scratch(self._rows)
        self.block = self.state.row(state_rows)
        self.result = self.block.row(block_rows)
        self.busy = self.result.row(result_rows)
        self.ended = self.busy.row(1)
        self._counters = scratch(4)
        self.busy[0], self.ended[0] = 0.0, 1.0

    def episode(self, lane: Int) -> Pointer:
        return self._counters + lane * 4

    def age(self, lane: Int) -> Pointer:
        """The steps that its episode has made."""
        return self.episode(lane) + 2

    def clear(self, lane: Int) -> None:
        with loop(self._rows) as row:
            (self.state.row(row.index) + lane).store(_one(0.0))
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
    with loop(count) as at:
        (row + at.index).store(column.row(at.index).load(1))


def _copy_in(row: Pointer, column: Pointer, count: int) -> None:
    with loop(count) as at:
        column.row(at.index).store((row + at.index).load(1))
