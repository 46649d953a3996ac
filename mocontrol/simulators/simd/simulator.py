"""The Python side of the simulator: arrays in, a thread for each core, and episodes out."""

from __future__ import annotations

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from mocontrol.policy import Network
from mocontrol.robots.model import Model
from mocontrol.simulators import usable_cores
from mocontrol.simulators.episodes import Episodes, Request, Totals, Trajectories
from mocontrol.simulators.simd.coverage import Pairs
from mocontrol.simulators.simd.machine import Target, aligned_zeros
from mocontrol.simulators.simd.rollout import Job, Rollout
from mocontrol.simulators.simd.step import Step, Watch


class SimdSimulator:
    """An episode in which a watched pair may have touched ends there, and is marked `strayed`."""

    on_device = False

    def __init__(
        self,
        model: Model,
        *,
        stop_overturned: bool = False,
        cores: int = 0,
        watch: Watch = "always",
        target: Target | None = None,
    ) -> None:
        self.model, self.dt, self.mass, self.rest = model, model.dt, model.mass, model.rest
        self.target, self.pairs = target or Target.host(), Pairs.of(model.mj)
        self._stop_overturned, self._cores = stop_overturned, cores or usable_cores()
        self.step = Step(model, self.target, self.pairs, watch)
        self._rollouts: dict[Network, Rollout] = {}
        self._compiling = threading.Lock()

    def step_once(self, states: np.ndarray, actions: np.ndarray) -> dict[str, np.ndarray]:
        """One control step from each state, on one core: the fields of `Step.layout`, by row."""
        layout, width, count = self.step.layout, self.target.width, len(states)
        rows = np.zeros((count + -count % width, layout.size), np.float32)
        rows[:, : states.shape[1]] = np.resize(states, (len(rows), states.shape[1]))
        rows[:count, layout["action"]] = actions
        blocks = aligned_zeros(len(rows) // width, layout.size, width)
        blocks[:] = rows.reshape(-1, width, layout.size).swapaxes(1, 2)
        self.step.kernel(blocks, len(blocks))
        return layout.split(blocks.swapaxes(1, 2).reshape(-1, layout.size)[:count])

    def run(self, network: Network, request: Request) -> Episodes:
        with self._compiling:
            if network not in self._rollouts:
                self._rollouts[network] = Rollout(
                    self.model, network, self.step, self.target, strict=self._stop_overturned
                )
        rollout, count, length = self._rollouts[network], len(request.starts), request.length
        genotypes, starts = (
            np.ascontiguousarray(rows, np.float32) for rows in (request.genotypes, request.starts)
        )
        noise = np.zeros((0, length, network.sizes[-1]), np.float32)
        if request.noise is not None:
            noise = np.ascontiguousarray(request.noise, np.float32)
        # The kernel trusts these shapes, and would read outside the arrays.
        assert genotypes.shape[1:] == (network.genes,) and count % len(genotypes) == 0
        assert starts.shape[1:] == (self.model.state_size,) and length > 0
        assert noise.shape[1:] == (length, network.sizes[-1])
        results = np.zeros((count, rollout.result.size), np.float32)
        records = np.zeros((request.recorded, length, rollout.record.size), np.float32)
        arguments = {
            "step": self.step.kernel.address,
            "tickets": np.zeros(1, np.int64),
            "genotypes": genotypes,
            "starts": starts,
            "noise": noise,
            "results": results,
            "records": records,
            "episodes": count,
            "repeats": count // len(genotypes),
            "length": length,
            "noisy": len(noise),
            "noise_before_tanh": int(request.noise_before_tanh),
            "recorded": request.recorded,
        }

        def work(_: int) -> None:
            own = arguments | {"step_scratch": self.step.kernel.new_scratch()}
            rollout.kernel(*(own[name] for name in Job._fields))  # type: ignore[arg-type]

        threads = min(self._cores, -(-count // self.target.width))
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(work, range(threads)))

        result = rollout.result.split(results)
        totals = Totals(**_columns(result, Totals._fields))
        flags = {
            name: result[name][:, 0] > 0 for name in ("fell", "overturned", "diverged", "strayed")
        }
        trajectories = None
        if request.recorded:
            first = slice(request.recorded)
            record = rollout.record.split(records)
            trajectories = self._trajectories(record, starts[first], totals.steps[first])
        return Episodes(totals=totals, final=result["final"], trajectories=trajectories, **flags)

    def _trajectories(
        self, record: dict[str, np.ndarray], starts: np.ndarray, steps: np.ndarray
    ) -> Trajectories:
        first = self.model.robot.observe(*self.model.split(starts)[:2])
        return Trajectories(
            observation=np.concatenate([first[:, None], record["observation"]], axis=1),
            action=record["action"],
            lived=np.arange(record["action"].shape[1]) < steps[:, None],
            **_columns(record, ("velocity", "sideways", "height", "power", "contacts")),
        )


def _columns(fields: dict[str, np.ndarray], names: tuple[str, ...]) -> dict[str, np.ndarray]:
    """Without their last axis, but for `contacts`, which has one entry for each foot."""
    return {name: fields[name] if name == "contacts" else fields[name][..., 0] for name in names}
