"""The genetic operator."""

from __future__ import annotations

from dataclasses import dataclass

import jax
import jax.numpy as jnp

from mocontrol.policy import Array
from mocontrol.search.emitters.base import Emitter, Offspring, Parents


def iso_line_dd(
    key: jax.Array, parent: jax.Array, mate: jax.Array, iso: Array, line: Array
) -> jax.Array:
    """Iso+LineDD (Vassiliades and Mouret, 2018): isotropic noise, plus noise towards the mate."""
    noise = jax.random.normal(key, (len(parent) + 1,))
    return parent + iso * noise[1:] + line * noise[0] * (mate - parent)


@dataclass(kw_only=True)
class IsoLineEmitter(Emitter):
    """Iso+LineDD on pairs of selected parents.

    Attributes:
        iso_sigma: Deviation of the noise on every gene.
        line_sigma: Deviation of the step towards the mate, as a share of the way to it.
        sigma_range: Each offspring divides the two deviations by random factors of up to this.
        bounds: The least and the most that a gene may be.
    """

    iso_sigma: float = 0.005
    line_sigma: float = 0.05
    sigma_range: float = 1.0
    bounds: tuple[float, float] | None = None
    name: str = "genetic"

    def ask(self, key: jax.Array, state: None, parents: Parents, count: int) -> Offspring:
        parent_key, mate_key, sigma_key, noise_key = jax.random.split(key, 4)
        chosen, mates = parents.select(parent_key, count), parents.select(mate_key, count)
        iso, line = self.sigma_range ** -jax.random.uniform(sigma_key, (2, count))
        children = jax.vmap(iso_line_dd)(
            jax.random.split(noise_key, count),
            chosen.genotypes,
            mates.genotypes,
            iso * self.iso_sigma,
            line * self.line_sigma,
        )
        if self.bounds:
            children = jnp.clip(children, *self.bounds)
        return parents.offspring(children, chosen.goals)
