"""The Brax simulators: whole batches of episodes as one JAX program."""

from __future__ import annotations

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from mocontrol.policy import Array, Network, last_layer, noisy_action
from mocontrol.simulators.episodes import ABSURD, Episodes, Request, Trajectories
from mocontrol.simulators.physics import Physics

UNSHARED_WORK = 100_000
"""Products in a batch of factorisations. On a CPU, JAX shares out a larger one between its threads
and waits for them, which can leave every thread waiting."""


class CompiledSimulator:
    on_device = traceable = True

    def __init__(self, physics: Physics, *, stop_overturned: bool = False) -> None:
        self.physics, self.rest = physics, physics.rest
        self.dt, self.mass = physics.dt, physics.mass
        self._stop_overturned = stop_overturned
        self._run = jax.jit(self._batch, static_argnums=(0, 1, 2))

    def run(self, network: Network, request: Request) -> Episodes:
        rows = request.one_row_each(jnp)
        options = network, request.length, request.noise_before_tanh
        episodes: Episodes = self._run(*options, (rows.genotypes, rows.starts, rows.noise))
        return episodes  # With every trajectory: a compiled program drops what it does not use.

    def _batch(self, network: Network, length: int, before_tanh: bool, rows: Any) -> Episodes:
        episode, count = partial(self._episode, network, length, before_tanh), len(rows[0])
        most = count
        if jax.default_backend() == "cpu":
            most = max(UNSHARED_WORK // self.physics.robot.velocities**3, 1)
        together = max(size for size in range(1, min(most, count) + 1) if count % size == 0)
        # A GPU would otherwise round the operands of every product to 10 bits.
        with jax.default_matmul_precision("highest"):
            episodes = jax.lax.map(episode, rows, batch_size=together)
        return episodes._replace(totals=episodes.trajectories.totals(jnp))  # type: ignore[union-attr]

    def _episode(self, network: Network, length: int, before_tanh: bool, row: Any) -> Episodes:
        """All but the totals."""
        genotype, start, noises = row
        physics, layers = self.physics, network.raw_layers(genotype)

        def step(carry: Any, noise: Array | None) -> tuple[Any, Any]:
            state, living = carry
            before = physics.read(state)
            output = last_layer(layers, before.observation, jnp)
            action = noisy_action(output, 0.0 if noise is None else noise, before_tanh, jnp)
            action *= physics.robot.action_limit
            moved, power = physics.step(state, action)
            size = jnp.abs(physics.read(moved).observation).max() + jnp.abs(action).max()
            finite = size < ABSURD
            # A finished episode keeps its last finite state, so that nothing later is NaN.
            moved = jax.tree.map(partial(jnp.where, living & finite), moved, state)
            after = physics.read(moved)
            going = living & finite & after.healthy
            if self._stop_overturned:
                going &= ~after.overturned
            record = Trajectories(
                observation=after.observation,
                action=jnp.where(finite, action, 0),
                velocity=(after.x - before.x) / physics.dt,
                sideways=(after.y - before.y) / physics.dt,
                height=after.height,
                power=jnp.where(finite, power, 0),
                contacts=after.contacts.astype(jnp.float32),
                lived=living,
            )
            return (moved, going), (record, living & after.overturned, living & ~finite)

        first = physics.start(start)
        (last, going), (steps, overturned, diverged) = jax.lax.scan(
            step, (first, jnp.array(True)), noises, length=length
        )
        seen = jnp.concatenate([physics.read(first).observation[None], steps.observation])
        return Episodes(
            totals=None,  # type: ignore[arg-type]
            fell=~going,
            overturned=overturned.any(),
            diverged=diverged.any(),
            strayed=jnp.array(False),
            final=physics.read(last).state,
            trajectories=steps._replace(observation=seen),
        )
