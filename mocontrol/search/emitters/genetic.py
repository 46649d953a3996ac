"""The genetic operator."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mocontrol.compiler.batch import Array
from mocontrol.errors import InputError
from mocontrol.search.emitters.base import Emitter, Offspring, Parents
from mocontrol.text import number


def iso_line_dd(
    key: jax.Array, parent: jax.Array, mate: jax.Array, iso: Array, line: Array
) -> jax.Array:
    """Iso+LineDD (Vassiliades and Mouret, 2018): isotropic noise, plus noise towards the mate."""
    noise = jax.random.normal(key, (len(parent) + 1,))
    return parent + iso * noise[1:] + line * noise[0] * (mate - parent)


@dataclass(kw_only=True, eq=False)
class IsoLineEmitter(Emitter):
    """Iso+LineDD on pairs of selected parents.

    Attributes:
        iso_sigma: Deviation of the noise on every gene.
        line_sigma: Deviation of the step towards the mate, as a share of the way to it.
        sigma_range: Each offspring divides the two deviations by random factors of up to this.
        bounds: The least and the most that a gene may be: two numbers, or `[2, genes]`.
    """

    iso_sigma: float = 0.005
    line_sigma: float = 0.05
    sigma_range: float = 1.0
    bounds: Any = None
    name: str = "genetic"

    def __post_init__(self) -> None:
        self.iso_sigma = number(self.iso_sigma, "iso_sigma", 0)
        self.line_sigma = number(self.line_sigma, "line_sigma", 0)
        self.sigma_range = number(self.sigma_range, "sigma_range", 1)
        if self.bounds is not None:
            self.bounds = _checked_bounds(self.bounds)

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
        if self.bounds is not None:
            if self.bounds.shape[1:] not in ((), children.shape[1:]):
                raise InputError(
                    f"bounds has {self.bounds.shape[1]} genes, and the solutions have "
                    f"{children.shape[1]}. Give a least and a most for each."
                )
            children = jnp.clip(children, *self.bounds)
        return parents.offspring(children, chosen.goals)


def _checked_bounds(given: Any) -> np.ndarray:
    try:
        least, most = given
        bounds = np.array(np.broadcast_arrays(least, most), np.float32)
    except (TypeError, ValueError):
        bounds = np.zeros((0, 0, 0), np.float32)
    if bounds.ndim > 2 or not (bounds[0] <= bounds[1]).all():
        raise InputError(
            "bounds must be the least and then the most that a gene may be, such as (0, 1) or "
            f"([0, -1], [2, 1]), not {given!r}."
        )
    return bounds
