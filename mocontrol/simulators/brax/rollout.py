"""The Brax simulators: whole batches of episodes as one JAX program."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from mocontrol.compiler.batch import Array, Batch, stacked, unstacked
from mocontrol.controllers.network import Network, last_layer
from mocontrol.simulators.brax.physics import Physics
from mocontrol.simulators.episodes import Episodes, Request
from mocontrol.simulators.ledger import Ledger

UNSHARED_WORK = 100_000
"""Products in a batch of factorisations. On a CPU, JAX shares out a larger one between its threads
and waits for them, which can leave every thread waiting."""

_numbers, _array = partial(unstacked, xp=jnp), partial(stacked, shape=(), xp=jnp)


class CompiledSimulator:
    on_device = traceable = True

    def __init__(self, physics: Physics, *, stop_tilt: float = math.inf) -> None:
        self.physics, self.task = physics, physics.task
        self._ledger = Ledger(self.task, stop_tilt)
        self._run = jax.jit(self._batch, static_argnums=(0, 1))

    def run(self, network: Network, request: Request) -> Episodes:
        rows = request.one_row_each(jnp)
        options = network, request.length
        episodes: Episodes = self._run(*options, (rows.genotypes, rows.starts, rows.noise))
        return episodes  # With every trajectory: a compiled program drops what it does not use.

    def _batch(self, network: Network, length: int, rows: Any) -> Episodes:
        episode, count = partial(self._episode, network, length), len(rows[0])
        most = count
        if jax.default_backend() == "cpu":
            most = max(UNSHARED_WORK // self.task.robot.velocities**3, 1)
        together = max(size for size in range(1, min(most, count) + 1) if count % size == 0)
        # A GPU would otherwise round the operands of every product to 10 bits.
        with jax.default_matmul_precision("highest"):
            results, final, records = jax.lax.map(episode, rows, batch_size=together)
        return self._ledger.episodes(results, final, records, jnp)

    def _episode(self, network: Network, length: int, row: Any) -> Any:
        """Its rows for `Ledger.episodes`."""
        (genotype, start, noises), task, ledger = row, self.task, self._ledger
        layers, motors = network.raw_layers(genotype), task.robot.actions

        def step(carry: Any, noise: Array) -> tuple[Any, Array]:
            inner, result, state, seen = carry
            outputs = last_layer(layers, seen[ledger.seen["observation"]], jnp)
            action = ledger.action(_numbers(outputs), _numbers(noise))
            state, living = (
                task.layout.load_all(_numbers(state)),
                result[ledger.result["fell"]][0] == 0,
            )
            given = {name: _array(values) for name, values in task.drive(state, action).items()}
            inner, body = self.physics.step(inner, given)
            entry = ledger.enter(
                state,
                ledger.result.load_all(_numbers(result)),
                action,
                {name: _numbers(values) for name, values in body.items()},
                Batch(living, jnp) > 0,
            )
            record = _array(ledger.record.flat(ledger.see(entry.state) | entry.step))
            result, state = ledger.result.flat(entry.result), task.layout.flat(entry.state)
            return (inner, _array(result), _array(state), record[: ledger.seen.size]), record

        start = start.astype(jnp.float32)
        seen = _array(ledger.seen.flat(ledger.see(task.layout.load_all(_numbers(start)))))
        first = self.physics.start(start), jnp.zeros(ledger.result.size), start, seen
        noises = jnp.zeros((length, motors)) if noises is None else noises
        (_, result, final, _), records = jax.lax.scan(step, first, noises)
        seen = jnp.pad(seen, (0, ledger.record.size - len(seen)))
        return result, final, jnp.concatenate([seen[None], records])
