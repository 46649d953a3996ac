"""A user's robot, from its TOML file to a deployed controller."""

import shutil
from pathlib import Path

import gymnasium as gym
import mujoco
import numpy as np
import pytest
from conftest import ROOT, train_tiny
from gymnasium.utils.env_checker import check_env

import mocontrol
from mocontrol.robots.custom import read_robot
from mocontrol.robots.model import Model
from mocontrol.robots.stored import robot_files, stored_robot
from mocontrol.runtime.trials import run_episodes, summarise


@pytest.fixture
def crawler():
    shutil.copytree(ROOT / "examples", "mine", ignore=shutil.ignore_patterns("*py*"))
    return Path("mine/crawler.toml")


def edit(path, old, new):
    assert old in Path(path).read_text()
    Path(path).write_text(Path(path).read_text().replace(old, new))


@pytest.mark.filterwarnings("ignore:.*infinity")
@pytest.mark.parametrize(
    "simulator", ["simd", "mujoco", pytest.param("brax", marks=pytest.mark.slow)]
)
def test_it_trains_and_deploys_without_its_source_files(crawler, simulator):
    train_tiny(crawler, "run", simulator=simulator, algo="mome", iterations=2)
    shutil.rmtree("mine")
    mocontrol.load("run").pick(0, max_fall_rate=1).export("one.npz")
    agent = mocontrol.load_agent("one.npz")
    env = agent.make_env()
    check_env(env.unwrapped, skip_render_check=True)
    measured = summarise(run_episodes(agent, env, range(2)))
    assert agent.check_env(env) == []
    assert measured["energy"] == pytest.approx(agent.energy, rel=0.1, abs=0.02)
    assert measured["descriptor"] == pytest.approx(agent.descriptor, abs=0.05)


def test_a_robot_and_a_folder_of_ones_own_may_be_called_humanoid(crawler):
    edit(crawler, "frame_skip = 4", 'frame_skip = 4\nname = "humanoid"')
    train_tiny(crawler, "humanoid", algo="mome", iterations=1)
    agent = mocontrol.load("humanoid").pick(max_fall_rate=1)
    assert agent.robot == "humanoid" and agent(np.zeros(27)).shape == (8,)
    with pytest.raises(mocontrol.InputError):
        agent.check_env(gym.make("Humanoid-v5"))


def test_includes_meshes_and_servos_are_carried_with_the_same_physics(crawler):
    Path("mine/parts").mkdir()
    Path("mine/parts/hat.obj").write_text(
        "v 0 0 0\nv .1 0 0\nv 0 .1 0\nv 0 0 .1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
    )
    Path("mine/more.xml").write_text(
        '<mujoco><compiler meshdir="parts"/><asset><mesh file="hat.obj"/></asset></mujoco>'
    )
    edit("mine/crawler.xml", "<worldbody>", '<include file="more.xml"/><worldbody>')
    edit("mine/crawler.xml", "<camera", '<geom type="mesh" mesh="hat"/><camera')
    edit(
        "mine/crawler.xml",
        '<motor joint="front_left_hip"/>',
        '<position joint="front_left_hip" gear="1" kp="9" ctrlrange="-0.2 0.6"/>',
    )
    edit(crawler, "frame_skip = 4", 'frame_skip = 4\nactions = "range"')
    theirs, robot = mujoco.MjModel.from_xml_path("mine/crawler.xml"), read_robot(crawler)
    shutil.rmtree("mine")
    ours, poses = Model(stored_robot("crawler", robot_files(robot))).mj, []
    for model, first in ((theirs, 0.4), (ours, 0.5)):
        data = mujoco.MjData(model)
        data.ctrl[:] = [first, *[0.2] * 7]
        mujoco.mj_step(model, data, 60)
        poses.append(data.qpos)
    np.testing.assert_allclose(*poses, atol=1e-4)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them(crawler, encoding):
    expected = read_robot(crawler)
    for path in Path("mine").iterdir():
        path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert read_robot(crawler) == expected


@pytest.mark.parametrize(
    ("suffix", "old", "new", "message"),
    [
        ("toml", '"front_left_shin"', '"front_left_chin"', "Did you mean 'front_left_shin'"),
        ("toml", "max_tilt", "max_tlit", "Did you mean 'max_tilt'"),
        ("toml", "min_height = 0.12", "min_height = 2", "starts unhealthy"),
        ("toml", "frame_skip = 4", 'name = "../up"', "not valid"),
        ("toml", "frame_skip = 4", 'name = "Ant"', "built-in"),
        ("toml", "frame_skip = 4", "frame_skip = true", "frame_skip cannot be 'True'"),
        ("toml", "frame_skip = 4", 'reset_noise = "0,1"', "Use a decimal point"),
        ("toml", "frame_skip = 4", "pd = 3", r"should be a table. Write it as \[pd\]"),
        ("toml", "frame_skip = 4", 'motors = ["*_hop"]', "Unknown motor"),
        ("toml", "[legs]", "[joints.front_left_hip]\nspeed_limt = 3\n[legs]", "mean 'speed_limit'"),
        ("toml", "[legs]", "[pose]\nfront_left_hip = 30\n[legs]", "in radians"),
        ("toml", 'model = "crawler.xml"', "", "model is missing"),
        ("xml", "</worldbody>", "", "MuJoCo cannot load"),
        ("xml", '<freejoint name="root"/>', "", "first body must be the torso"),
        ("xml", ' ctrlrange="-1 1"', "", "with a ctrlrange"),
    ],
)
def test_mistakes_are_named(crawler, suffix, old, new, message):
    edit(f"mine/crawler.{suffix}", old, new)
    with pytest.raises(mocontrol.InputError, match=message):
        read_robot(crawler)


@pytest.mark.parametrize(
    "element", ['<include file="other.xml"/>', '<asset><mesh file="../other.obj"/></asset>']
)
def test_a_stored_model_may_not_refer_to_other_files(crawler, element):
    files = robot_files(read_robot(crawler))
    files["model/model.xml"] = files["model/model.xml"].replace(
        b"<worldbody>", f"{element}<worldbody>".encode()
    )
    with pytest.raises(ValueError, match="the model"):
        stored_robot("crawler", files)
