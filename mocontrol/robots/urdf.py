"""A URDF as a MuJoCo model: its root floats, and each joint has a motor within its effort."""

from __future__ import annotations

import os
import xml.etree.ElementTree as ElementTree
from pathlib import Path
from urllib.parse import unquote

import mujoco
import numpy as np

from mocontrol.errors import InputError
from mocontrol.robots.model import compile_spec

MESH_SUFFIXES = (".stl", ".obj", ".msh")
"""Those that MuJoCo reads."""

LEAST_INERTIA = 1e-9

MOVING = ("revolute", "continuous", "prismatic")


def converted(text: str, path: Path) -> tuple[mujoco.MjSpec, dict[str, float]]:
    """The model, and the speed limit of each joint that has one."""
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not valid XML: {error}. Check the file.") from None
    if any("xacro" in element.tag for element in root.iter()):
        raise InputError(f"{path} has xacro macros. Expand them first: xacro FILE > robot.urdf")
    for link in root.findall("link"):
        _prepare_shapes(link, Path(os.path.abspath(path)).parent)
    for inertia in root.findall("link/inertial/inertia"):
        _make_positive(inertia)
    for settings in root.findall("mujoco"):  # Any are for a robot that is fixed to the world.
        root.remove(settings)
    ElementTree.SubElement(
        ElementTree.SubElement(root, "mujoco"),
        "compiler",
        strippath="false",
        discardvisual="false",
        balanceinertia="true",
        # A link without an <inertial> weighs nothing, but MuJoCo needs some mass on each joint.
        inertiafromgeom="auto" if root.find("link/inertial") is None else "false",
        boundmass="1e-6",
        boundinertia=str(LEAST_INERTIA),
    )
    spec = mujoco.MjSpec.from_string(ElementTree.tostring(root, "unicode"))
    # A URDF has no rotor inertia, and its light links would ring under an explicit damper.
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    if (base := spec.worldbody.first_body()) and not base.joints:
        base.add_freejoint()
    return spec, _add_motors(spec, root)


def _add_motors(spec: mujoco.MjSpec, root: ElementTree.Element) -> dict[str, float]:
    """Gives the speed limits."""
    speeds = {}
    for joint in (each for each in root.findall("joint") if each.get("type") in MOVING):
        name, limit = joint.attrib["name"], joint.find("limit")
        effort, speed = (
            float(0 if limit is None else limit.get(key, 0)) for key in ("effort", "velocity")
        )
        motor = spec.add_actuator(name=name, target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
        if effort > 0:
            motor.ctrlrange = -effort, effort
        if speed > 0:
            speeds[name] = speed
    return speeds


def _make_positive(inertia: ElementTree.Element) -> None:
    """Dummy links often have an inertia that no body could have, which MuJoCo refuses."""
    keys = [["ixx", "ixy", "ixz"], ["ixy", "iyy", "iyz"], ["ixz", "iyz", "izz"]]
    moments, axes = np.linalg.eigh([[float(inertia.get(key, 0)) for key in row] for row in keys])
    if moments.min() < LEAST_INERTIA:
        mended = axes * np.maximum(moments, LEAST_INERTIA) @ axes.T
        inertia.attrib = dict(zip(np.ravel(keys).tolist(), map(str, mended.ravel()), strict=True))


def _prepare_shapes(link: ElementTree.Element, folder: Path) -> None:
    """Name what collides after its link, and point each mesh at a file that MuJoCo can read."""
    for count, shape in enumerate(link.findall("collision")):
        shape.set("name", link.get("name", "link") + (f"_{count + 1}" if count else ""))
    for shape in link.findall("visual"):
        shape.attrib.pop("name", None)
    for shape in list(link):
        if (mesh := shape.find("geometry/mesh")) is None:
            continue
        name = mesh.get("filename", "")
        if file := next(filter(_readable, _candidates(name, folder)), None):
            mesh.set("filename", str(file))
        elif shape.tag == "visual":
            link.remove(shape)
        else:
            raise InputError(
                f"The link {link.get('name')!r} collides by the mesh {name}, which is missing or "
                "which MuJoCo cannot read. Put it there, or beside the URDF, as binary STL or OBJ."
            )


def _candidates(name: str, folder: Path) -> list[Path]:
    """A ROS package is the URDF's folder, or one above it, or is in one of those."""
    scheme, _, rest = unquote(name).replace("\\", "/").rpartition("://")
    places = [folder / rest]
    if scheme == "package":
        inside = rest.partition("/")[2]
        places = [above / each for above in (folder, *folder.parents) for each in (rest, inside)]
    places.append(folder / Path(rest).name)
    suffixes = [*MESH_SUFFIXES, *map(str.upper, MESH_SUFFIXES)]
    own = [place for place in places if place.suffix.lower() in MESH_SUFFIXES]
    return own + [place.with_suffix(each) for place in places if place.name for each in suffixes]


def _readable(file: Path) -> bool:
    if not file.is_file():
        return False
    spec = mujoco.MjSpec()
    spec.add_mesh(name="tried", file=str(file))
    try:
        compile_spec(spec)
    except ValueError:
        return False
    return True


def allow_overlaps(spec: mujoco.MjSpec, mj: mujoco.MjModel, pose: np.ndarray) -> None:
    """Links that overlap in `pose` never collide. A URDF has no way to say so."""
    data = mujoco.MjData(mj)
    data.qpos = pose
    mujoco.mj_forward(mj, data)
    for first, second in np.unique(np.sort(mj.geom_bodyid[data.contact.geom]), axis=0):
        if first:
            spec.add_exclude(bodyname1=mj.body(first).name, bodyname2=mj.body(second).name)
