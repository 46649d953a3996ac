"""Times QDax's PGA-ME at the paper's size. `iteration.py` runs this in QDax's own environment."""

import functools
import json
import resource
import sys
import time

import jax
import jax.numpy as jnp
from qdax.core.emitters.mutation_operators import isoline_variation
from qdax.core.emitters.pga_me_emitter import PGAMEConfig, PGAMEEmitter
from qdax.core.map_elites import MAPElites
from qdax.tasks.brax.v2.env_creators import create_default_brax_task_components


def main(robot: str, repeats: int) -> None:
    keys = jax.random.split(jax.random.key(0), 4 + repeats)
    env, policy, score = create_default_brax_task_components(
        f"{robot}_uni", keys[0], episode_length=1000
    )
    vary = functools.partial(isoline_variation, iso_sigma=0.005, line_sigma=0.05)
    # Its other defaults are the paper's: 300 critic steps, 100 gradient steps, 256 x 256 critics.
    emitter = PGAMEEmitter(PGAMEConfig(env_batch_size=256, noise_clip=0.2), policy, env, vary)
    search = MAPElites(score, emitter, lambda repertoire: {"best": repertoire.fitnesses.max()})
    genotypes = jax.vmap(policy.init)(
        jax.random.split(keys[1], 256), jnp.zeros((256, env.observation_size))
    )
    centroids = jax.random.uniform(keys[2], (128 * 50, env.descriptor_length))
    repertoire, state, _ = jax.block_until_ready(search.init(genotypes, centroids, keys[3]))
    update, seconds = jax.jit(search.update).lower(repertoire, state, keys[0]).compile(), []
    for key in keys[4:]:
        start = time.perf_counter()
        repertoire, state, _ = jax.block_until_ready(update(repertoire, state, key))
        seconds.append(time.perf_counter() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(json.dumps({"seconds": seconds, "peak_bytes": peak, "device": jax.default_backend()}))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
