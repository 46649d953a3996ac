"""What the kernel of whole episodes is given and what it writes, as they lie in memory."""

from __future__ import annotations

from typing import Any, NamedTuple, get_type_hints

import numpy as np

from mocontrol.policy import Array, Network
from mocontrol.robots.model import Model
from mocontrol.simulators.episodes import FLAGS, Episodes, Request, Totals, Trajectories
from mocontrol.simulators.simd.layout import Layout
from mocontrol.simulators.simd.network import Genotype
from mocontrol.simulators.simd.tracer import Int, Pointer


class Job(NamedTuple):
    """The kernel's arguments. Threads that share `tickets` share the episodes between them."""

    tickets: Pointer
    """The next episode to start, in 64 bits."""
    genotypes: Pointer
    """`[controllers / interleaved, genes, interleaved]`"""
    starts: Pointer
    noise: Pointer
    results: Pointer
    """`[episodes, Packing.result.size]`"""
    records: Pointer
    """`[recorded, length, Packing.record.size]`"""
    episodes: Int
    """No episode from this one on is started."""
    repeats: Int
    """Consecutive episodes that share a genotype."""
    length: Int
    noisy: Int
    """How many of the first episodes have noise."""
    noise_before_tanh: Int
    recorded: Int


ARGUMENTS: list[type] = list(get_type_hints(Job).values())


class Packing:
    """Between a simulator's requests and episodes, and a `Job`.

    `interleaved` controllers have each of their genes side by side.
    """

    def __init__(self, model: Model, network: Network, interleaved: int = 1) -> None:
        self.model, self.network, self._interleaved = model, network, interleaved
        robot = model.robot
        self.result = Layout(
            **dict.fromkeys(("steps", "velocity", "sideways", "height", "power"), 1),
            **dict.fromkeys(("squared_action", "action_norm", "smoothness"), 1),
            contacts=len(robot.feet),
            **dict.fromkeys(FLAGS, 1),
            final=model.state_size,
        )
        self.record = Layout(
            observation=robot.observations,
            action=robot.actions,
            **dict.fromkeys(("velocity", "sideways", "height", "power"), 1),
            contacts=len(robot.feet),
        )

    def arrays(self, request: Request, xp: Any = np) -> dict[str, Array]:
        """Those of a `Job`, but for its tickets."""
        genes, motors, group = self.network.genes, self.model.robot.actions, self._interleaved
        genotypes, starts = (
            xp.asarray(rows, np.float32) for rows in (request.genotypes, request.starts)
        )
        noise = xp.zeros((0, request.length, motors)) if request.noise is None else request.noise
        # The kernel trusts these shapes, and would read outside the arrays.
        assert genotypes.shape[1:] == (genes,) and len(starts) % len(genotypes) == 0
        assert starts.shape[1:] == (self.model.state_size,) and request.length > 0
        assert noise.shape[1:] == (request.length, motors)
        if spare := -len(genotypes) % group:
            genotypes = xp.pad(genotypes, ((0, spare), (0, 0)))
        return {
            "genotypes": genotypes.reshape(-1, group, genes).swapaxes(1, 2).ravel(),
            "starts": starts.ravel(),
            "noise": xp.asarray(noise, np.float32).ravel(),
            "results": xp.zeros((len(starts), self.result.size), np.float32),
            "records": xp.zeros((request.recorded, request.length, self.record.size), np.float32),
        }

    def counts(self, request: Request) -> dict[str, int]:
        """The whole numbers of a `Job`."""
        return {
            "episodes": len(request.starts),
            "repeats": len(request.starts) // len(request.genotypes),
            "length": request.length,
            "noisy": 0 if request.noise is None else len(request.noise),
            "noise_before_tanh": int(request.noise_before_tanh),
            "recorded": request.recorded,
        }

    def episodes(self, starts: Array, results: Array, records: Array, xp: Any = np) -> Episodes:
        """From what a `Job` wrote."""
        result, record = self.result.split(results), self.record.split(records)
        totals, trajectories = Totals(**_columns(result, Totals._fields)), None
        if recorded := len(records):
            qpos, qvel, _ = self.model.split(xp.asarray(starts[:recorded], np.float32))
            first = self.model.robot.observe(qpos, qvel, xp)
            trajectories = Trajectories(
                observation=xp.concatenate([first[:, None], record["observation"]], axis=1),
                action=record["action"],
                lived=xp.arange(records.shape[1]) < totals.steps[:recorded, None],
                **_columns(record, ("velocity", "sideways", "height", "power", "contacts")),
            )
        flags = {name: result[name][:, 0] > 0 for name in FLAGS}
        return Episodes(totals=totals, final=result["final"], trajectories=trajectories, **flags)

    def genotype(self, job: Job, controller: Int) -> Genotype:
        """Where the kernel finds one that `arrays` packed."""
        group = self._interleaved
        other_genes = controller // group * (group * (self.network.genes - 1))
        return Genotype(job.genotypes + other_genes + controller, group)


def _columns(fields: dict[str, Array], names: tuple[str, ...]) -> dict[str, Array]:
    """Without their last axis, but for `contacts`, which has one entry for each foot."""
    return {name: fields[name] if name == "contacts" else fields[name][..., 0] for name in names}
