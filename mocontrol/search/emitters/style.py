"""The genetic operator for the members of a pilot's family."""

from __future__ import annotations

from dataclasses import dataclass

import jax
import numpy as np

from mocontrol.controllers.family import Family
from mocontrol.search.emitters.base import Emitter, Offspring, Parents


@dataclass(kw_only=True, eq=False)
class StyleEmitter(Emitter):
    """Iso+LineDD, with its isotropic noise on the style and the pace alone.

    Attributes:
        pace_sigma: In m/s.
        sigma_range: Each offspring divides each deviation by a random factor of up to this.
    """

    family: Family
    iso_sigma: float
    line_sigma: float
    pace_sigma: float
    sigma_range: float
    name: str = "genetic"

    def ask(self, key: jax.Array, state: None, parents: Parents, count: int) -> Offspring:
        parent_key, mate_key, sigma_key, noise_key = jax.random.split(key, 4)
        chosen, mates = (parents.select(each, count).genotypes for each in (parent_key, mate_key))
        iso, line, pace = self.sigma_range ** -jax.random.uniform(sigma_key, (3, count, 1))
        noise = jax.random.normal(noise_key, (count, 2 + len(self.family.style)))
        children = chosen + self.line_sigma * line * noise[:, :1] * (mates - chosen)
        children = self.family.styled(children, self.iso_sigma * iso * noise[:, 2:])
        urges = self.pace_sigma * pace * noise[:, 1:2] * np.eye(3)[0]
        return parents.offspring(self.family.urged(children, urges))
