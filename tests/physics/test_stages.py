"""Each stage of the forward dynamics, against MuJoCo's own intermediate values."""

import mujoco
import numpy as np
import pytest
from models import MESH_TREE, TREES, in_mujoco, model_named, run_traced, visited

from mocontrol.compiler.numbers import where
from mocontrol.compiler.tracer import Variables
from mocontrol.physics import constraints, dynamics
from mocontrol.physics.collision import collide
from mocontrol.physics.coverage import Pairs
from mocontrol.physics.forward import State, forward
from mocontrol.physics.shapes import Geom
from mocontrol.physics.tree import Tree
from mocontrol.physics.world import World


def sums(groups, size, values):
    total = Variables([0.0] * size)
    for group in groups:
        for record in group.records:
            total.add(np.array(values(group, record), object))
    return total.get()


def traced_stages(model, row):
    mj = model.mj
    tree, pairs, state = Tree(mj), Pairs.of(mj).computed, State(*model.split(row[: -mj.nu]))
    now = forward(tree, pairs, World(), state, row[-mj.nu :], np.zeros(mj.nv))
    kinematics, own = now.kinematics, now.kinematics.as_mujocos
    inertias = list(map(dynamics.spatial_inertia, tree.links, kinematics.poses))
    mass = [[now.mass.get((max(i, j), min(i, j)), 0.0) for j in range(mj.nv)] for i in range(mj.nv)]
    mass = np.array([own(column) for column in np.array([*map(own, np.array(mass, object))]).T])
    geoms = [Geom(tree, kinematics, geom) for geom in np.flatnonzero(mj.geom_bodyid)]
    contacts = collide(tree, kinematics, pairs, None).contacts

    def contact(_, each):
        place = each.point + kinematics.origin
        return [where(each.depth < 0, x, 0.0) for x in (1.0, each.depth, *place, *each.frame[0])]

    def row_of(group, each):
        # An elliptic cone's normal is scaled by the cone's slope, and its stiffness against it.
        scale = getattr(group.cost, "slope", 1.0)
        return [each.stiffness * scale**2, each.stiffness * each.reference[0] * scale]

    found = {
        "geom_xpos": [geom.point([0, 0, 0]) + kinematics.origin for geom in geoms],
        "geom_z": [geom.direction([0, 0, 1]) for geom in geoms],
        "spins": [velocity[:3] for velocity in kinematics.velocities],
        "mass": mass,
        "qfrc_bias": own(dynamics.bias_forces(tree, kinematics, inertias)),
        "qfrc_passive": dynamics.passive_forces(tree, state.qpos, state.qvel),
        "qfrc_actuator": now.actuation.forces,
        "contacts": sums(contacts, 8, contact),
        "limits": sums(constraints.joint_limits(mj, state.qpos, state.qvel), 2, row_of),
        "friction": sums(constraints.joint_friction(mj, state.qvel), 2, row_of),
        "qacc": own(now.qacc),
    }
    rows = [constraints.contact_constraints(mj, kinematics, each, 1.0) for each in contacts]
    return found | {"contact_rows": sums(rows, 2, row_of)}


def mujocos_stages(model, state, action):
    mj, data = model.mj, in_mujoco(model, state, action)
    mujoco.mj_forward(mj, data)
    mass, moving = np.zeros((mj.nv, mj.nv)), mj.geom_bodyid > 0
    for dof, unit in enumerate(np.eye(mj.nv)):
        mujoco.mj_mulM(mj, data, mass[dof], unit)
    contacts, normals = np.zeros(8), np.zeros(2)
    for each in data.contact:
        contacts += [1, each.dist - each.includemargin, *each.pos, *each.frame[:3]]
        # Opposite edges of a pyramid average to its normal.
        pyramid = each.dim > 1 and mj.opt.cone == mujoco.mjtCone.mjCONE_PYRAMIDAL
        rows = each.efc_address + np.arange(2 if pyramid else 1)
        normals += data.efc_D[rows[0]] * np.array([1, data.efc_aref[rows].mean()])

    def rows_of(kind):
        rows = data.efc_type == int(kind)
        return [data.efc_D[rows].sum(), data.efc_D[rows] @ data.efc_aref[rows]]

    return {
        "geom_xpos": data.geom_xpos[moving],
        "geom_z": data.geom_xmat[moving][:, 2::3],
        "spins": data.cvel[mj.body_jntnum > 0, :3],
        "mass": mass,
        "contacts": contacts,
        "contact_rows": normals,
        "limits": rows_of(mujoco.mjtConstraint.mjCNSTR_LIMIT_JOINT),
        "friction": rows_of(mujoco.mjtConstraint.mjCNSTR_FRICTION_DOF),
        **{
            name: getattr(data, name).copy()
            for name in ("qfrc_bias", "qfrc_passive", "qfrc_actuator", "qacc")
        },
    }


TOLERANCES = {
    "kinematics": {"geom_xpos": 1e-5, "geom_z": 1e-5, "spins": 1e-5},
    "dynamics": {"mass": 1e-5, "qfrc_bias": 1e-5, "qfrc_passive": 1e-5, "qfrc_actuator": 1e-5},
    "collision": {"contacts": 1e-4},
    "constraints": {"limits": 1e-3, "friction": 1e-4, "contact_rows": 2e-3},
    "solver": {"qacc": 1e-3},
}
"""As shares of each quantity's largest size."""


@pytest.mark.parametrize("name", ["ant", "hopper", *TREES[:2], *TREES[3:5], MESH_TREE])
def test_every_stage_equals_mujocos(name):
    model, pools = model_named(name), [visited(name, kind) for kind in ("fallen", "pressing")]
    states, actions = (np.concatenate(parts)[::5] for parts in zip(*pools, strict=True))
    ours = run_traced(lambda row: traced_stages(model, row), np.c_[states, actions])
    theirs = [mujocos_stages(model, *row) for row in zip(states, actions, strict=True)]
    assert ours["contacts"][:, 0].max() >= 2 and ours["limits"].any()
    for stage, quantities in TOLERANCES.items():
        for quantity, tolerance in quantities.items():
            expected = np.array([np.ravel(each[quantity]) for each in theirs])
            scale = np.maximum(abs(expected).max(0), 0.1 * abs(expected).max()) + 1e-9
            np.testing.assert_allclose(
                ours[quantity] / scale,
                expected / scale,
                atol=tolerance,
                err_msg=f"{stage}: {quantity}",
            )
