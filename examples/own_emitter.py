"""Train with an emitter of your own beside MOME-PGX's. Leave out `preset` to really learn."""

import jax
import jax.numpy as jnp

import mocontrol
from mocontrol import qd


class OneFifthRule(qd.Emitter):
    """Gaussian mutation, whose step grows while over a fifth of its offspring are accepted."""

    name = "one-fifth"

    def init(self, key):
        return jnp.float32(0.02)

    def ask(self, key, step, parents, count):
        parent_key, noise_key = jax.random.split(key)
        genotypes = parents.select(parent_key, count).genotypes
        return genotypes + step * jax.random.normal(noise_key, genotypes.shape)

    def tell(self, step, offspring, accepted):
        return step * jnp.exp(accepted.mean() - 0.2)


repertoire = mocontrol.train("hopper", preset="smoke", emitters=[(OneFifthRule(), 0.25)])
for agent in repertoire:
    print(agent, "from", agent.figures.emitter)
