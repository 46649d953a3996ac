"""Simulators: a batch of controllers in, their episodes out."""

from __future__ import annotations

import os

BRAX_OWN = ("brax-spring", "brax-positional", "brax-generalized")
"""Brax's own robots and physics. Their controllers do not transfer to Gymnasium's."""

ON_THE_HOST = ("simd", "mujoco")
"""These run on the CPU's cores, outside JAX."""

AUTO = "auto"
"""The fastest on this machine of those that have Gymnasium's physics."""

SIMULATORS = (AUTO, *ON_THE_HOST, "cuda", "brax", *BRAX_OWN)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
