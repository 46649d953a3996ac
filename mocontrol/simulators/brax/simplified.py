"""A model without the features that MJX most often refuses, for the search alone."""

from __future__ import annotations

import mujoco

from mocontrol.physics.pairs import collision_pairs
from mocontrol.robots.feet import touches
from mocontrol.robots.model import Model, compile_spec, load_spec


def simplified(model: Model) -> tuple[Model, list[str]]:
    """The model, and what it lacks, in words."""
    robot, dropped = model.robot, []
    spec = load_spec(robot)
    spec.option.integrator = model.mj.opt.integrator
    mj = compile_spec(spec)
    floor = mj.geom(robot.floor).id
    on_floor = [geom != floor and touches(mj, geom, floor) for geom in range(mj.ngeom)]
    if not all(pair.with_floor for pair in collision_pairs(mj)):
        dropped.append("contacts with anything but the floor")
    for index, geom in enumerate(spec.geoms):
        geom.contype, geom.conaffinity = int(on_floor[index]), int(index == floor)
    for pair in [
        each for each in spec.pairs if robot.floor not in (each.geomname1, each.geomname2)
    ]:
        spec.delete(pair)
    if mj.opt.cone == mujoco.mjtCone.mjCONE_ELLIPTIC:
        spec.option.cone, spec.option.impratio = mujoco.mjtCone.mjCONE_PYRAMIDAL, 1
        dropped.append("elliptic friction cones")
    if mj.geom_margin.any():
        for geom in spec.geoms:
            geom.margin = geom.gap = 0
        dropped.append("contact margins")
    if mj.opt.noslip_iterations:
        spec.option.noslip_iterations = 0
        dropped.append("the noslip solver")
    for sensor in list(spec.sensors):  # No controller reads them.
        spec.delete(sensor)
    return Model(robot, spec=spec), dropped
