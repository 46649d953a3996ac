"""The Brax simulators: whole batches of episodes as one JAX program."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp

from mocontrol.policy import Array, Network, act
from mocontrol.simulators.episodes import Episodes
from mocontrol.simulators.physics import Physics

ABSURD = 1e5
"""An observed number this large means that the simulation has blown up."""


class CompiledSimulator:
    on_device = True

    def __init__(self, physics: Physics, *, stop_overturned: bool = False) -> None:
        self.physics, self.dt, self.mass = physics, physics.dt, physics.mass
        self._stop_overturned = stop_overturned
        self._run = jax.jit(self._batch, static_argnums=(0, 3))

    def run(
        self,
        network: Network,
        genotypes: Array,
        seeds: Array,
        length: int,
        noise: Array | None = None,
    ) -> Episodes:
        episodes: Episodes = self._run(network, genotypes, seeds, length, noise)
        return episodes

    def _batch(
        self, network: Network, genotypes: Array, seeds: Array, length: int, noise: Array | None
    ) -> Episodes:
        # A GPU would otherwise round the operands of every product to 10 bits.
        with jax.default_matmul_precision("highest"):
            return jax.vmap(lambda *row: self._episode(network, length, *row))(
                genotypes, seeds, noise
            )

    def _episode(
        self, network: Network, length: int, genotype: Array, seed: Array, noise: Array | None
    ) -> Episodes:
        physics, layers = self.physics, network.raw_layers(genotype)

        def step(carry: Any, noise: Array | None) -> tuple[Any, Any]:
            state, living = carry
            before = physics.read(state)
            action = act(layers, before.observation, jnp)
            if noise is not None:
                action = jnp.clip(action + noise, -1, 1)
            moved = physics.step(state, action)
            sound = (jnp.abs(physics.read(moved).observation) < ABSURD).all() & jnp.isfinite(
                action
            ).all()
            # A finished episode keeps its last sound state, so that nothing later is NaN.
            moved = jax.tree.map(lambda new, old: jnp.where(living & sound, new, old), moved, state)
            action, after = jnp.where(sound, action, 0), physics.read(moved)
            going = living & sound & after.healthy
            if self._stop_overturned:
                going &= ~after.overturned
            record = Episodes(
                observation=after.observation,
                action=action,
                velocity=(after.x - before.x) / physics.dt,
                height=after.height,
                power=physics.power(state, moved, action),
                contacts=after.contacts,
                lived=living,
                fell=~going,
                overturned=living & after.overturned,
                diverged=living & ~sound,
            )
            return (moved, going), record

        start = physics.reset(jax.random.PRNGKey(seed))
        steps: Episodes
        _, steps = jax.lax.scan(step, (start, jnp.array(True)), noise, length=length)
        return steps._replace(
            observation=jnp.concatenate([physics.read(start).observation[None], steps.observation]),
            fell=steps.fell[-1],
            overturned=steps.overturned.any(),
            diverged=steps.diverged.any(),
        )
