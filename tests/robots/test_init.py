"""`init` gives a robot that stands, or refuses with the cause."""

import tomllib
from pathlib import Path

import mujoco
import numpy as np
import pytest
import quadruped
from quadruped import guessed, key, stands, written

import mocontrol
from mocontrol.robots.model import Model
from mocontrol.robots.poses import Stance
from mocontrol.training.robot_file import draft

STATURE = 2 * 0.18 * np.cos(0.7) + 0.02
HILLS = '<asset><hfield name="h" nrow="2" ncol="2" size="3 3 .2 .1" elevation="0 1 0 1"/></asset>'


@pytest.mark.parametrize(
    ("floor", "level"),
    [
        ('type="plane" size="0 0 1" pos="0 0 .7"', 0.7),
        ('type="plane" size="0 0 1" pos="0 0 -.7"', -0.7),
        ('type="box" size="3 3 .5" pos="0 0 -.2"', 0.3),
        ('type="hfield" hfield="h"', 0.1),
    ],
)
def test_heights_are_over_the_floor_whatever_it_is(floor, level):
    parts = {"top": HILLS, "floor": floor, "keys": key(height=level + STATURE)}
    robot = guessed(**parts).robot
    assert robot.stature == pytest.approx(STATURE, abs=1e-4) and stands(robot)
    assert robot.healthy_height[0] == pytest.approx(0.6 * STATURE, abs=0.01)
    kept = Model(written({"scenery": True}, **parts))
    assert kept.pose[2] == pytest.approx(STATURE, abs=1e-4)
    assert (kept.mj.geom("floor").type == Model(robot).mj.geom("floor").type) == ("plane" in floor)


@pytest.mark.parametrize("turn", ["1 1 0 0", "1 0 -1 0", "0 1 0 0"])
def test_a_torso_whose_up_is_not_z_moves_as_it_did(turn):
    w, x, y, z = turn.split()
    inside = f'<frame quat="-{w} {x} {y} {z}">', "</frame>"
    robot = guessed(
        torso=f'pos="0 0 .38" quat="{turn}"', inside=inside, keys=key(orientation=turn)
    ).robot
    ours, theirs, feet = Model(robot), mujoco.MjModel.from_xml_path("pup.xml"), []
    assert robot.tilt(ours.pose) == pytest.approx(0, abs=1e-4) and stands(robot)
    for mj, ctrl in ((ours.mj, 0.5), (theirs, theirs.key_qpos[0, 7:] + 0.5 * 0.8)):
        data = mujoco.MjData(mj)
        data.qpos, data.ctrl = mj.key_qpos[0], ctrl
        mujoco.mj_step(mj, data, 100)
        feet.append(data.geom("lf").xpos)
    np.testing.assert_allclose(*feet, atol=1e-3)


@pytest.mark.parametrize(
    ("keys", "chosen"),
    [
        (key("handstand", 0.6, (-1.5, 0), "1 0 1 0") + key(), "home"),
        (key("home", 0.05, (1.5, -2.9)) + key("up"), "up"),
    ],
)
def test_it_chooses_the_keyframe_that_stands(keys, chosen):
    assert guessed(keys=keys).robot.start_keyframe == chosen


@pytest.mark.parametrize(
    "parts",
    [
        {"keys": ""},
        {"keys": key(height=0.1, angles=(1.57, 0))},
        {
            "keys": "",
            "motor": '<motor joint="{0}" ctrlrange="-12 12"/>',
            "limits": 'range="-2.6 1.5"',
        },
    ],
    ids=["straight", "lying", "limp"],
)
def test_without_one_it_finds_a_pose_with_the_feet_under_the_hips(parts):
    robot = guessed(**parts).robot
    assert stands(robot) and robot.feet_only
    if "motor" not in parts:
        data = Model(robot).posed()
        np.testing.assert_allclose(data.geom("lf").xpos, [0.2, 0.11, 0.02], atol=0.005)
        assert robot.stature == pytest.approx(0.75 * 0.36 + 0.02, abs=0.005)


@pytest.mark.parametrize(("share", "straight"), [(0.94, True), (0.85, False)])
def test_a_leg_that_is_nearly_straight_counts_as_straight(share, straight):
    hip = float(np.arccos(share))
    mj = mujoco.MjModel.from_xml_path(str(quadruped.model(keys=key(angles=(hip, -2 * hip)))))
    assert Stance(mj, mj.key_qpos[0]).is_straight() == straight


@pytest.mark.parametrize(("softness", "geoms"), [(0.001, 1), (0.03, 2)])
def test_a_shin_that_a_soft_foot_can_sink_to_is_part_of_the_foot(softness, geoms):
    robot = guessed(shin=0.162, foot=f'solimp=".9 .95 {softness}"').robot  # It is 0.024 m up.
    assert [len(foot) for foot in robot.foot_geoms] == [geoms] * 4


def test_it_lowers_a_robot_onto_the_floor():
    assert Model(guessed(keys=key(height=2)).robot).pose[2] == pytest.approx(STATURE, abs=1e-3)


@pytest.mark.parametrize(
    "parts",
    [
        {"size": 0.15, "motor": '<position joint="{0}" kp=".03" kv=".0005"/>'},
        {"limits": ""},
        {"shin": 0.188, "foot": 'priority="1" solimp=".02 1 .03"'},
        {"motor": '<position joint="{0}" kp="1" kv=".1" forcerange="-12 12"/>'},
        {"motor": '<general joint="{0}" biastype="affine" biasprm="0 0 -.4" ctrlrange="-12 12"/>'},
    ],
    ids=["small", "no ranges", "shins on the floor", "soft servos", "back-EMF"],
)
def test_it_mends_what_keeps_a_robot_from_standing(parts):
    new = guessed(**parts)
    assert "It stands" in new.text and stands(new.robot)


def test_a_robot_that_cannot_stand_is_refused():
    with pytest.raises(mocontrol.InputError, match=r"does not stand at action 0.*within 0\.\d+ s"):
        guessed(
            motor='<position joint="{0}" kp="30" forcerange="-.01 .01"/>', limits='range=".5 2"'
        )


def legged(limbs, more=""):
    """From a mapping of each limb's name to its place and its bodies."""
    bodies = "".join(f'<body pos="{place}">{text}</body>' for place, text in limbs.values())
    joints = [part.split('"')[0] for part in bodies.split('<joint name="')[1:]]
    motors = "".join(f'<position joint="{joint}" kp="60" kv="1"/>' for joint in joints)
    Path("m.xml").write_text(f"""<mujoco><default><joint axis="0 1 0" armature=".02"/>
      <geom type="capsule" size=".02" conaffinity="0"/></default><worldbody>
      <body pos="0 0 .42"><freejoint/><geom type="sphere" size=".07"/>{bodies}</body></worldbody>
      <actuator>{motors}</actuator>{more}</mujoco>""")
    return draft(Path("m.xml"), overwrite=True)


def test_of_twenty_legs_neighbours_share_a_foot():
    leg = '<joint name="j{}"/><geom fromto="0 0 0 0 0 -.4"/>'
    robot = legged(
        {n: (f"{n // 2 / 10 - 0.45} {0.2 * (-1) ** n} 0", leg.format(n)) for n in range(20)}
    ).robot
    assert (len(robot.feet), sum(map(len, robot.foot_geoms))) == (16, 20) and stands(robot)


def test_a_biped_drives_its_legs_with_all_of_a_closed_chain_and_holds_its_arm():
    leg = """<joint name="{0}_hip"/><geom fromto="0 0 0 0 0 -.2"/>
        <body name="{0}_rod" pos="-.04 0 0"><joint/><geom fromto="0 0 0 0 0 -.2"/></body>
        <body name="{0}_shin" pos="0 0 -.2"><joint name="{0}_knee"/>
          <geom fromto="0 0 0 0 0 -.2"/><geom fromto="-.12 0 -.2 .12 0 -.2"/></body>"""
    closed = "".join(f'<connect body1="{n}_rod" body2="{n}_shin" anchor="0 0 -.2"/>' for n in "lr")
    arm = ("0 0 .1", '<joint name="arm"/><geom fromto="0 0 0 .1 0 0"/>')
    limbs = {"arm": arm, "l": ("0 .1 0", leg.format("l")), "r": ("0 -.1 0", leg.format("r"))}
    new = legged(limbs, f"<equality>{closed}</equality>")
    assert new.robot.legs == {"left": ("l_hip", "l_knee"), "right": ("r_hip", "r_knee")}
    assert (
        tomllib.loads(new.text)["motors"]
        == list(new.robot.motors)
        == ["l_hip", "l_knee", "r_hip", "r_knee"]
    )


def test_a_pose_of_ones_own_is_put_on_the_floor():
    pose = {f"{leg}_knee": -1.0 for leg in quadruped.CORNERS}
    height = 0.18 * (np.cos(0.7) + np.cos(0.3)) + 0.02
    assert Model(written({"pose": pose})).pose[[2, 7, 8]] == pytest.approx(
        [height, 0.7, -1], abs=1e-4
    )
