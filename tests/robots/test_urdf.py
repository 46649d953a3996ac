"""A URDF trains as it is."""

from pathlib import Path

import mujoco
import numpy as np
import pytest
from conftest import task_for
from quadruped import CORNERS, stands

import mocontrol
from mocontrol.robots.model import Model
from mocontrol.simulators import choice
from mocontrol.training.robot_file import draft

CUBE = "".join(
    f"v {x} {y} {z}\n" for x in (-0.2, 0.2) for y in (-0.08, 0.08) for z in (-0.04, 0.04)
)


def link(name, kg, shape, z=0.0, more=""):
    return f"""<link name="{name}">{more}
      <inertial><origin xyz="0 0 {z}"/><mass value="{kg}"/>
        <inertia ixx="{kg / 200}" iyy="{kg / 200}" izz="{kg / 300}" ixy="0" ixz="0" iyz="0"/>
      </inertial>
      <collision><origin xyz="0 0 {z}"/><geometry>{shape}</geometry></collision></link>"""


def joint(parent, child, place, limit=""):
    return f"""<joint name="{child}_joint" type="{"revolute" if limit else "fixed"}">
      <parent link="{parent}"/><child link="{child}"/><origin xyz="{place}"/>
      <axis xyz="0 1 0"/>{limit}</joint>"""


@pytest.fixture
def urdf():
    """In a ROS package, with a dummy root, and knees that cannot be straight."""
    look = '<visual><geometry><mesh filename="package://pup/meshes/{}"/></geometry></visual>'
    looks = "".join(map(look.format, ("body.dae", "text.stl", "gone.obj", "body.obj")))
    parts = """<link name="base"><inertial><mass value="0"/>
        <inertia ixx="1" iyy="1" izz="1" ixy="1" ixz="1" iyz="1"/></inertial></link>""".replace(
        '"1"', '"1e-6"'
    )
    parts += link("trunk", 6, '<mesh filename="package://pup/meshes/body.obj"/>', more=looks)
    parts += joint("base", "trunk", "0 0 0")
    hip, knee = (
        f'<limit lower="{low}" upper="{high}" effort="{effort}" velocity="{speed}"/>'
        for low, high, effort, speed in ((-1, 2.5, 15, 30), (-2.6, -0.8, 25, 20))
    )
    for leg, (x, y) in CORNERS.items():
        bar = '<box size=".03 .02 .16"/>'
        parts += link(f"{leg}_thigh", 0.8, bar, -0.09) + link(f"{leg}_calf", 0.15, bar, -0.08)
        parts += link(f"{leg}_foot", 0.05, '<sphere radius=".025"/>')
        parts += joint("trunk", f"{leg}_thigh", f"{0.18 * x} {0.11 * y} 0", hip)
        parts += joint(f"{leg}_thigh", f"{leg}_calf", "0 0 -.18", knee)
        parts += joint(f"{leg}_calf", f"{leg}_foot", "0 0 -.18")
    files = {
        "urdf/pup.urdf": f'<?xml version="1.0"?>\n<!-- A --><robot name="pup">{parts}</robot>',
        "meshes/body.obj": CUBE,
        "meshes/body.dae": "<COLLADA/>",
        "meshes/text.stl": "solid a\nendsolid a\n",
    }
    for name, text in files.items():
        Path("src/pup", name).parent.mkdir(parents=True, exist_ok=True)
        Path("src/pup", name).write_text(text)
    return Path("src/pup/urdf/pup.urdf")


def test_it_stands_on_the_fast_physics_with_its_masses_and_limits(urdf):
    robot = draft(urdf, overwrite=True).robot
    model = Model(robot)
    assert robot.mass == pytest.approx(6 + 4 * (0.8 + 0.15 + 0.05), abs=1e-3) and stands(robot)
    assert (
        robot.foot_geoms[0][-1] == "lf_foot"
        and choice.for_search("simd", task_for(robot)).name == "simd"
    )
    data = mujoco.MjData(model.mj)
    data.qpos, data.ctrl[:8] = model.pose, 1
    data.qpos[7:] -= 2
    for speeds, expected in (([0, 0], [15, 25]), ([22.5, 20], [7.5, 0])):
        data.qvel[6:8] = speeds
        mujoco.mj_forward(model.mj, data)
        np.testing.assert_allclose(data.qfrc_actuator[6:8], expected, atol=1e-2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '<geometry><mesh filename="package://pup/meshes/body.obj"/></geometry></collision>',
            '<geometry><mesh filename="a.dae"/></geometry></collision>',
            "binary STL or OBJ",
        ),
        ('effort="15"', 'effort="0"', "lf_thigh_joint.*an effort"),
        ("</robot>", "", "not valid XML"),
    ],
)
def test_what_cannot_work_is_refused(urdf, old, new, message):
    urdf.write_text(urdf.read_text().replace(old, new))
    with pytest.raises(mocontrol.InputError, match=message):
        draft(urdf, overwrite=True)
