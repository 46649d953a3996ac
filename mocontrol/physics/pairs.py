"""Which geoms can collide, and with what contact parameters: MuJoCo's filtering and mixing."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import mujoco
import numpy as np

PLANE, SPHERE, CAPSULE, ELLIPSOID, CYLINDER, BOX, MESH = (
    int(getattr(mujoco.mjtGeom, f"mjGEOM_{kind}"))
    for kind in ("PLANE", "SPHERE", "CAPSULE", "ELLIPSOID", "CYLINDER", "BOX", "MESH")
)


@dataclass(frozen=True)
class Surface:
    """How a contact responds."""

    condim: int
    friction: tuple[float, ...]
    """Two for sliding, one for spinning, two for rolling."""
    solref: tuple[float, ...]
    solimp: tuple[float, ...]


@dataclass(frozen=True)
class Pair:
    """Two geoms, in MuJoCo's order: the contact's normal points from the first to the second."""

    first: int
    second: int
    with_floor: bool
    """Whether the first is a plane."""
    margin: float
    surface: Surface


def collision_pairs(mj: mujoco.MjModel) -> list[Pair]:
    def in_order(a: int, b: int) -> tuple[int, int, bool]:
        first, second = sorted((int(a), int(b)), key=lambda geom: mj.geom_type[geom])
        return first, second, bool(mj.geom_type[first] == PLANE)

    pairs = [
        Pair(
            *in_order(mj.pair_geom1[at], mj.pair_geom2[at]),
            margin=float(mj.pair_margin[at]),
            surface=Surface(
                condim=int(mj.pair_dim[at]),
                friction=tuple(np.maximum(mj.pair_friction[at], mujoco.mjMINMU)),
                solref=tuple(mj.pair_solref[at]),
                solimp=tuple(mj.pair_solimp[at]),
            ),
        )
        for at in range(mj.npair)
    ]
    explicit = {frozenset((pair.first, pair.second)) for pair in pairs}
    solid = np.flatnonzero(mj.geom_contype | mj.geom_conaffinity).tolist()
    return pairs + [
        Pair(*in_order(a, b), float(mj.geom_margin[a] + mj.geom_margin[b]), _mixed(mj, a, b))
        for a, b in itertools.combinations(solid, 2)
        if frozenset((a, b)) not in explicit and _may_collide(mj, a, b)
    ]


def _may_collide(mj: mujoco.MjModel, a: int, b: int) -> bool:
    bodies = np.sort(mj.geom_bodyid[[a, b]])
    links = mj.body_weldid[bodies]
    parents = mj.body_weldid[mj.body_parentid[links]]
    keeps_parents = mj.opt.disableflags & mujoco.mjtDisableBit.mjDSBL_FILTERPARENT
    return bool(
        (mj.geom_contype[[a, b]] & mj.geom_conaffinity[[b, a]]).any()
        and links[0] != links[1]
        and (keeps_parents or not links.all() or not (links == parents[::-1]).any())
        and (bodies[0] << 16) + bodies[1] not in mj.exclude_signature
    )


def _mixed(mj: mujoco.MjModel, a: int, b: int) -> Surface:
    """The geom of higher priority decides. Between equals, the parameters are blended."""
    geoms = [geom for geom in (a, b) if mj.geom_priority[geom] == mj.geom_priority[[a, b]].max()]
    shares = np.maximum(mj.geom_solmix[geoms], mujoco.mjMINVAL)
    shares /= shares.sum()
    solrefs = mj.geom_solref[geoms]
    sliding, spinning, rolling = np.maximum(mj.geom_friction[geoms].max(0), mujoco.mjMINMU)
    return Surface(
        condim=int(mj.geom_condim[geoms].max()),
        friction=(sliding, sliding, spinning, rolling, rolling),
        solref=tuple(shares @ solrefs if (solrefs[:, 0] > 0).all() else solrefs.min(0)),
        solimp=tuple(shares @ mj.geom_solimp[geoms]),
    )
