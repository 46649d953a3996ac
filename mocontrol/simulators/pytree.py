"""Importing this lets a `Request` go into and out of JAX's programs."""

import jax

from mocontrol.simulators.episodes import Request

jax.tree_util.register_dataclass(Request)
