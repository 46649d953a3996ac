"""Models as they are found in the wild: whatever MuJoCo loads, and what `init` makes of it."""

import io
import tomllib
from pathlib import Path

import gymnasium as gym
import mujoco
import numpy as np
import pytest
from conftest import ROOT, cli, task_for, train_tiny
from PIL import Image

import mocontrol
from mocontrol.robots.custom import read_robot
from mocontrol.robots.guess import guess_robot
from mocontrol.robots.model import Model
from mocontrol.robots.stored import robot_files, stored_robot
from mocontrol.runtime.origin import Origin
from mocontrol.runtime.trials import run_episodes, summarise
from mocontrol.simulators import choice

FLOOR = '<geom name="floor" type="plane" size="0 0 1"/>'
FLOATING = '<option gravity="0 0 0"/>'
SHAPE = "v 0 0 0\nv .1 0 0\nv 0 .1 0\nv 0 0 .1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
PARTS = {
    "top": "",
    "world": FLOOR,
    "place": "0 0 .3",
    "root": "<freejoint/>",
    "joint": 'range="-90 90"',
    "foot": '<geom name="pad" size=".04" pos="0 0 -.25"/>',
    "motor": '<motor joint="hip" ctrlrange="-1 1"/>',
    "end": "",
}


def pogo(**parts):
    return """<mujoco>{top}<worldbody>{world}
        <body name="trunk" pos="{place}">{root}<geom size=".08"/>
          <body name="leg"><joint name="hip" axis="0 1 0" damping=".5" {joint}/>{foot}</body>
        </body></worldbody><actuator>{motor}</actuator>{end}</mujoco>""".format(**PARTS | parts)


def load(model, keys="", foot='"pad"', files=()):
    for name, content in {"m.xml": model, **dict(files)}.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    Path("pogo.toml").write_text(f'model = "m.xml"\nreset_noise = 0\n{keys}\n[feet]\na = {foot}')
    robot = read_robot(Path("pogo.toml"))
    assert stored_robot("pogo", robot_files(robot)) == robot
    return robot


def hold(robot, action, steps=100):
    env = mocontrol.GaitInfo(Origin(robot, "simd", tuple(robot.feet)).make_env())
    env.reset(seed=0)
    for _ in range(steps):
        *_, fell, _, info = env.step(np.full(robot.actions, action))
    return env.unwrapped.data, info | {"fell": fell}


def test_mujoco_finds_the_includes_and_assets():
    picture = io.BytesIO()
    Image.new("RGB", (4, 4)).save(picture, "png")
    sides = " ".join(
        f'file{side}="s.png"' for side in ("right", "left", "up", "down", "front", "back")
    )
    inner = pogo(
        top='<include file="p.xml"/><compiler meshdir="elsewhere"/>'
        '<asset><mesh name="hat" file="hat.obj"/></asset>',
        root='<freejoint/><geom type="mesh" mesh="hat"/>',
    )
    outer = f"""<mujoco><include file="bot/inner.xml"/><include file="other/p.xml"/>
        <asset><texture type="skybox" {sides}/></asset></mujoco>"""
    files = {
        "bot/inner.xml": inner,
        "bot/hat.obj": SHAPE,
        "bot/p.xml": '<mujoco><option timestep=".004"/></mujoco>',
        "other/p.xml": '<mujoco><option impratio="7"/></mujoco>',
        "s.png": picture.getvalue(),
    }
    mj = Model(load(outer, files=files)).mj
    assert (mj.opt.timestep, mj.opt.impratio, mj.nmesh, mj.ntex) == (0.004, 7, 1, 1)


PLANAR = '<joint type="slide" axis="1 0 0"/><joint type="slide" axis="0 0 1"/><joint axis="0 1 0" stiffness="99"/>'  # noqa: E501
SOLE = '<geom name="toe" size=".03" pos=".02 0 -.25"/><geom size=".04" pos="0 0 -.25"/>'


@pytest.mark.parametrize("foot", ['"leg"', '["toe", "leg:1"]', '"leg:1"'])
def test_a_foot_is_a_geom_a_body_or_a_list_and_a_floor_is_supplied(foot):
    robot = load(pogo(world="", root=PLANAR, foot=SOLE, joint='stiffness="50"'), foot=foot)
    data, info = hold(robot, 0)
    assert info["descriptor"][0] > 0.9 and data.xpos[1, 2] == pytest.approx(0.29, abs=0.003)


def test_a_geom_below_the_named_foot_is_part_of_it():
    robot = load(pogo(root=PLANAR, foot=SOLE, joint='stiffness="50"'), foot='"toe"')
    assert robot.feet == {"a": ["toe", "leg:1"]} and hold(robot, 0)[1]["descriptor"][0] > 0.9


@pytest.mark.parametrize(("keys", "geoms"), [("", 3), ("scenery = true", 4)])
def test_scenery_is_left_out_with_what_names_it(keys, geoms):
    wall = '<geom name="wall" size=".1" pos="2 0 0"/>'
    model = pogo(world=FLOOR + wall, end='<contact><pair geom1="wall" geom2="pad"/></contact>')
    assert Model(load(model, keys)).mj.ngeom == geoms


@pytest.mark.parametrize(
    ("model", "foot", "message"),
    [
        (pogo(), '"floor"', "not part of the robot"),
        (pogo(), "[]", "a geom, a body or a list"),
        (pogo(), '"pad"\nb = "leg"', "in both 'a' and 'b'"),
        (
            pogo(
                foot='<geom name="pad" size=".04" contype="0" conaffinity="0"/>'
                '<geom name="other" size=".04"/>',
                end='<contact><pair geom1="other" geom2="floor"/></contact>',
            ),
            '"pad"',
            "cannot touch the floor",
        ),
        ('<robot name="r"><link name="a"/></robot>', '"a"', "has no motors"),
    ],
)
def test_what_cannot_work_is_refused(model, foot, message):
    with pytest.raises(mocontrol.InputError, match=message):
        load(model, foot=foot)


@pytest.mark.parametrize(
    ("root", "qpos"),
    [
        (
            '<joint axis="0 -1 0"/><joint type="slide" axis="0 0 1"/>'
            '<joint type="slide" axis="1 0 0"/>',
            ".3 .5 .2",
        ),
        (
            "".join(f'<joint type="slide" axis="{a}"/>' for a in ("0 0 1", "1 0 0", "0 1 0"))
            + '<joint type="ball"/>',
            ".5 .2 .1 .8 0 .6 0",
        ),
    ],
)
def test_root_joints_in_any_order_after_other_bodies_move_alike(root, qpos):
    ball = '<body pos="3 0 1"><freejoint/><geom size=".1"/></body>'
    key = f'<keyframe><key name="up" qpos="3 0 1 1 0 0 0 {qpos} .4"/></keyframe>'
    robot = load(pogo(world=FLOOR + ball, root=root, end=key), 'start_keyframe = "up"')
    theirs = mujoco.MjModel.from_xml_path("m.xml")
    expected = mujoco.MjData(theirs)
    expected.qpos, expected.ctrl = theirs.key_qpos[0], 0.5
    mujoco.mj_step(theirs, expected, 50)
    found, _ = hold(robot, 0.5, 10)
    np.testing.assert_allclose(found.geom("pad").xpos, expected.geom("pad").xpos, atol=2e-3)


def test_a_motor_limited_on_its_joint_spans_that_limit_and_power_respects_it():
    parts = {"top": FLOATING, "place": "0 0 2", "joint": 'actuatorfrcrange="-.5 .5"'}
    data, _ = hold(load(pogo(**parts, motor='<motor joint="hip" gear="2"/>')), 0.5)
    assert data.qfrc_actuator[-1] == pytest.approx(0.25)
    _, info = hold(load(pogo(**parts, motor='<motor joint="hip" ctrlrange="-50 50"/>')), 1)
    assert info["power"] == pytest.approx(0.5**2 / 0.5, rel=0.03)


@pytest.mark.parametrize(
    ("motor", "keys", "angles"),
    [
        ('<position joint="hip" kp="20" ctrlrange="-1 3"/>', 'actions = "range"', (1, 2)),
        ('<position joint="hip" kp="20" ctrlrange="-1 3"/>', "", (0.2, 0.5)),
        ('<position joint="hip" kp="20" ctrlrange="-1 .3"/>', 'actions = "pose"', (0.2, 0.3)),
        (
            '<position joint="hip" kp="20" timeconst=".02" ctrlrange="-1 1"/>',
            'actions = "range"',
            (0, 0.5),
        ),
        ('<position joint="hip" kp="20"/>', "[joints.hip]\nreach = 0.2", (0.2, 0.3)),
        ('<velocity joint="hip" kv="2" ctrlrange="-5 5"/>', "[pd]", (0.2, 0.5)),
        ('<motor joint="hip" gear="3" ctrlrange="-4 4"/>', "reach = 1\n[pd]", (0.2, 0.7)),
    ],
)
def test_where_actions_of_0_and_a_half_hold_a_servo(motor, keys, angles):
    key = '<keyframe><key name="home" qpos="0 0 2 1 0 0 0 .2"/></keyframe>'
    model = pogo(top=FLOATING, joint="", motor=motor, end=key)
    robot = load(model, f'start_keyframe = "home"\nframe_skip = "4"\n{keys}')
    held = [hold(robot, action, 200) for action in (0, 0.5)]
    assert [data.qpos[-1] for data, _ in held] == pytest.approx(angles, abs=0.005)
    assert held[1][1]["energy"] == (held[1][1]["power"] if "range" not in keys else 0.25)


def test_feet_only_ends_an_episode_when_anything_else_is_on_the_floor():
    tall = pogo(foot='<geom name="pad" size=".04" pos="0 0 .25"/>', root=PLANAR)
    assert [
        hold(load(tall, f"[health]\nfeet_only = {on}"), 0)[1]["fell"] for on in ("true", "false")
    ] == [True, False]


@pytest.mark.parametrize(
    ("model", "feet"),
    [
        ("hopper", {"foot": "foot_geom"}),
        ("half_cheetah", {"front": "ffoot", "back": "bfoot"}),
        ("humanoid", {"left": "left_foot", "right": "right_foot"}),
        ("ant", mocontrol.robots.ROBOTS["ant"].feet),
    ],
)
def test_init_finds_the_feet_of_gymnasiums_robots(model, feet):
    path = Path(gym.__file__).parent / "envs/mujoco/assets" / f"{model}.xml"
    values = tomllib.loads(guess_robot(path, Path()).text())
    assert values["feet"] == feet and "pd" not in values


@pytest.fixture
def limp_crawler():
    """Without its springs or a floor, facing backwards, among boxes, with a keyframe."""
    text = (ROOT / "examples/crawler.xml").read_text().replace(' stiffness="10"', "")
    text = text.replace('<body name="torso"', '<body euler="0 0 180" name="torso"')
    text = text.replace(
        '<geom name="floor" type="plane" size="0 0 0.1"',
        '<geom size=".1" pos="2 0 0" type="sphere"',
    )
    key = f'<keyframe><key name="home" qpos="0 0 .27 0 0 0 1{" 0" * 8}"/></keyframe>'
    Path("scene.xml").write_text(
        text.replace("</mujoco>", f"{key}</mujoco>").replace("-45 45", "-90 90")
    )


def test_init_says_what_it_guessed_and_the_robot_stands(limp_crawler):
    said = cli("init", "scene.xml").stdout
    assert all(why in said for why in ("no floor", "1 other solid", "PD layer", "50 Hz"))
    robot = read_robot(Path("crawler.toml"))
    assert robot.feet["front_left"] == "front_left_shin" and robot.heading == pytest.approx(0)
    assert robot.legs["back_right"] == ("back_right_hip", "back_right_knee")
    assert not hold(robot, 0)[1]["fell"]
    assert "--force" in cli("init", "scene.xml", ok=False).stderr


@pytest.mark.slow
def test_a_bare_model_trains_and_its_energy_is_in_watts(limp_crawler):
    agent = train_tiny("scene.xml", "run", algo="mome", iterations=2, conditions=0).pick(
        0, max_fall_rate=1
    )
    assert agent.origin.robot == read_robot(Path("crawler.toml"))
    measured = summarise(run_episodes(agent, agent.make_env(), range(2)))
    assert measured["energy"] == pytest.approx(agent.energy, rel=0.3, abs=0.1)
    assert agent.energy == agent.power
    assert "W of mechanical power" in cli("pick", "run", "--max-fall-rate", 1).stdout


@pytest.mark.slow
def test_what_mjx_refuses_is_left_out_of_the_search_or_run_on_the_cpu():
    shapes = (
        PARTS["foot"] + '<body pos=".2 0 0"><joint/><geom type="cylinder" size=".02 .02"/></body>'
    )
    box = '<freejoint/><geom type="box" size=".05 .05 .05"/>'
    simpler = choice.for_search("brax", task_for(load(pogo(root=box, foot=shapes))))
    assert simpler.name == "brax" and "leaves out contacts with anything" in simpler.notes[0]
    implicit = load(pogo(top='<option integrator="implicit"/>'))
    fallen_back = choice.for_search("brax", task_for(implicit))
    assert (
        fallen_back.name == "mujoco" and "brax, which does not cover this" in fallen_back.notes[0]
    )
