"""What the kernel of whole episodes is given and what it writes, as they lie in memory."""

from __future__ import annotations

from typing import Any, NamedTuple, get_type_hints

import numpy as np

from mocontrol.compiler.batch import Array
from mocontrol.compiler.tracer import Int, Pointer
from mocontrol.controllers.network import Network
from mocontrol.controllers.traced import Genotype
from mocontrol.simulators.episodes import Request
from mocontrol.simulators.ledger import Ledger


class Job(NamedTuple):
    """The kernel's arguments. Threads that share `tickets` share the episodes between them."""

    tickets: Pointer
    """The next episode to start, in 64 bits."""
    genotypes: Pointer
    """`[controllers / interleaved, genes, interleaved]`"""
    starts: Pointer
    noise: Pointer
    results: Pointer
    final: Pointer
    records: Pointer
    """These three are the arguments of `Ledger.episodes`."""
    episodes: Int
    """No episode from this one on is started."""
    repeats: Int
    """Consecutive episodes that share a genotype."""
    length: Int
    noisy: Int
    """How many of the first episodes have noise."""
    recorded: Int


ARGUMENTS: list[type] = list(get_type_hints(Job).values())

WRITTEN = ("results", "final", "records")


class Packing:
    """Between a simulator's requests and episodes, and a `Job`.

    `interleaved` controllers have each of their genes side by side.
    """

    def __init__(self, ledger: Ledger, network: Network, interleaved: int = 1) -> None:
        self.ledger, self.network, self._interleaved = ledger, network, interleaved

    def arrays(self, request: Request, xp: Any = np) -> dict[str, Array]:
        """Those of a `Job`, but for its tickets."""
        task = self.ledger.task
        genes, motors, group = self.network.genes, task.robot.actions, self._interleaved
        genotypes, starts = (
            xp.asarray(rows, np.float32) for rows in (request.genotypes, request.starts)
        )
        noise = xp.zeros((0, request.length, motors)) if request.noise is None else request.noise
        # The kernel trusts these shapes, and would read outside the arrays.
        assert genotypes.shape[1:] == (genes,) and len(starts) % len(genotypes) == 0
        assert starts.shape[1:] == (task.layout.size,) and request.length > 0
        assert noise.shape[1:] == (request.length, motors)
        if spare := -len(genotypes) % group:
            genotypes = xp.pad(genotypes, ((0, spare), (0, 0)))
        return {
            "genotypes": genotypes.reshape(-1, group, genes).swapaxes(1, 2).ravel(),
            "starts": starts.ravel(),
            "noise": xp.asarray(noise, np.float32).ravel(),
            **self.ledger.blank(len(starts), request.recorded, request.length, xp),
        }

    def counts(self, request: Request) -> dict[str, int]:
        """The whole numbers of a `Job`."""
        return {
            "episodes": len(request.starts),
            "repeats": len(request.starts) // len(request.genotypes),
            "length": request.length,
            "noisy": 0 if request.noise is None else len(request.noise),
            "recorded": request.recorded,
        }

    def genotype(self, job: Job, controller: Int) -> Genotype:
        """Where the kernel finds one that `arrays` packed."""
        group = self._interleaved
        other_genes = controller // group * (group * (self.network.genes - 1))
        return Genotype(job.genotypes + other_genes + controller, group)
