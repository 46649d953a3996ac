"""The real command, in new processes."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import imageio.v2 as imageio
import numpy as np
import pytest
import typer
from conftest import cli, python
from mocontrol.cli.app import app
from typer.testing import CliRunner

import mocontrol
from mocontrol.benchmark.diagnosis import check_versions
from mocontrol.errors import require
from mocontrol.robots import ROBOTS
from mocontrol.runtime.video import working_backend
from mocontrol.settings.algorithms import ALGORITHMS
from mocontrol.settings.presets import PRESETS
from mocontrol.simulators import SIMULATORS


def test_a_robot_that_stands_is_not_shown_as_going_backwards():
    agent = min(mocontrol.load("ant"), key=lambda agent: abs(agent.speed + 0.002))
    assert f"{agent.speed:.2f}" == "-0.00"
    assert ": 0.00 m/s" in repr(agent)
    assert "-0.00" not in cli("pick", "ant", "--speed-weight", 0).stdout


def test_pick_agrees_with_python_and_its_snippet_runs_when_pasted():
    agent = mocontrol.load("halfcheetah").pick(0.7)
    picked = json.loads(cli("pick", "half-cheetah", "--speed-weight", 0.7, "--json").stdout)
    for name in ("id", "robot", "env_id", "speed", "energy", "fall_rate", "episodes"):
        assert picked[name] == getattr(agent, name)
    text = cli("pick", "half-cheetah", "--speed-weight", 0.7).stdout
    assert "the bundled halfcheetah" in text and f"{agent.speed:.2f} m/s" in text
    pasted = subprocess.run(
        [sys.executable, "-i"], input=text.split("\n\n", 1)[1], capture_output=True, text=True
    )
    assert "Error" not in pasted.stderr
    assert float(re.search(r"(\S+) m in 1000 steps", pasted.stdout)[1]) / 50 == pytest.approx(
        agent.speed, rel=0.1
    )


def test_the_cheapest_pick_says_that_it_stands():
    assert "--min-speed" in cli("pick", "halfcheetah", "--speed-weight", 0).stdout


@pytest.mark.parametrize(
    "arguments", [["--help"], ["pick"], ["list"], ["info"], ["train", "ant", "--set", "cels=1"]]
)
def test_light_commands_import_neither_jax_nor_mujoco(arguments):
    code = f"""
import atexit, sys
atexit.register(lambda: print({{"jax", "mujoco", "orbax", "gymnasium"}} & set(sys.modules)))
from mocontrol.cli.app import main
sys.argv[1:] = {arguments}
try:
    main()
except SystemExit as stop:
    assert bool(stop.code) == {"train" in arguments}, stop.code
"""
    assert python(code).splitlines()[-1] == "set()"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("pick --speed-weight 70", "write 0.7"),
        ("pick --min-speed 99 --json", "nearest attainable"),
        ("pick no/where", "does not exist"),
        ("run --id 0 --speed-weight 1", "leave out --speed-weight"),
        ("run --video film.avi", ".mp4 or .gif"),
        ("run --video a.mp4 --size 301x200", "two even numbers"),
        ("run --episodes 0", "number of episodes must be"),
        ("pick bundled:any", "Did you mean 'ant'"),
        ("export --out a.pt", ".npz or .onnx"),
        ("adapt --disable front_lift", "Did you mean 'front_left'"),
        ("train ant --set cells", "KEY=VALUE"),
        ("train ant --resume", "no run of ant"),
        ("train robot.toml", "Cannot read robot.toml"),
        ("grid --out g --algos mome,nsga", "Did you mean 'nsga2'"),
    ],
)
def test_bad_input(arguments, message, tmp_path):
    result = cli(*arguments.split(), ok=False)
    assert message in result.stderr and not result.stdout
    assert not list(tmp_path.iterdir())


def test_run_reports_what_gymnasium_gives():
    result = cli("run", "halfcheetah", "--id", 0, "--episodes", 2, "--json")
    measured = json.loads(result.stdout)
    assert not result.stderr
    assert measured["return"] == pytest.approx(
        1000 * (measured["speed"] - 0.1 * measured["energy"]), rel=1e-4
    )
    assert measured["speed"] == pytest.approx(measured["stored"]["speed"], rel=0.1)


def test_list_and_info(tiny_run):
    shutil.copytree(tiny_run, "runs/done")
    shutil.copytree(tiny_run, "runs/[b]ongoing", ignore=shutil.ignore_patterns("manifest.json"))
    listed = [
        (entry["status"], Path(entry["path"]).name)
        for entry in json.loads(cli("list", "--json").stdout)
    ]
    assert listed[:3] == [("finished", "done"), ("unfinished", "[b]ongoing"), ("bundled", "ant")]
    facts = json.loads(cli("info", "runs/done", "--json").stdout)
    assert (facts["evaluations"], facts["accelerations"]["n_step"]) == (32, 3)
    assert f"{mocontrol.load('ant').score:.4g} m/s x energy" in cli("info", "ant").stdout


def test_a_bundled_repertoire_goes_by_a_name_that_works_anywhere(tiny_run):
    adapted = cli("adapt", "hopper", "--payload", 1, "--trials", 3, "--episodes", 1).stdout
    picked = cli("pick", "walker2d", "--descriptor", "0.3, 0.6", "--min-speed", " .5").stdout
    others = cli("list").stdout, cli("info", "ant").stdout, repr(mocontrol.load("ant"))
    for text in (adapted, picked, *others):
        assert "bundled:" in text and "policies" not in text
    for text in (adapted, picked):
        (line,), names = re.findall("agent = .*", text), {"mocontrol": mocontrol}
        exec(line, names)
        assert ".pick(speed_weight=" in line and f"controller {names['agent'].id} " in text

    shutil.copytree(tiny_run, "runs/hopper")
    assert mocontrol.load("bundled:Hopper-v5").name == "bundled:hopper"
    assert mocontrol.load("runs/hopper").name == str(Path("runs/hopper").absolute())


def test_run_and_info_take_an_exported_controller():
    agent = mocontrol.load("hopper").pick(0.6)
    agent.export("one.npz")
    assert f"{agent.speed:.2f} m/s" in cli("info", "one.npz").stdout
    ran = json.loads(cli("run", "one.npz", "--episodes", 1, "--json").stdout)
    assert ran["id"] == agent.id and ran["speed"] == pytest.approx(agent.speed, rel=0.1)
    assert "holds one controller" in cli("run", "one.npz", "--id", 3, ok=False).stderr
    assert "holds one controller" in cli("pick", "one.npz", ok=False).stderr


def test_the_help_is_in_plain_words_and_its_examples_parse():
    def page(*arguments):
        return CliRunner().invoke(app, [*arguments, "--help"]).output

    assert "..." not in page().split("Commands:")[1]
    for name, command in typer.main.get_command(app).commands.items():
        assert not re.search(r"[{}<>]|\[\[", page(name))
        examples = re.findall(rf"^ +mocontrol {name}(.*)", page(name), re.M)
        assert examples and all(command.make_context(name, each.split()) for each in examples)
    assert {*ALGORITHMS, *PRESETS, *SIMULATORS, *ROBOTS} <= set(
        re.findall(r"[\w-]+", page("train"))
    )


@pytest.mark.parametrize("name", ["film.mp4", "film.gif"])
def test_video_needs_no_display(name, tiny_run):
    if not working_backend():
        pytest.skip("MuJoCo cannot draw here")
    arguments = "run", tiny_run, "--id", 0, "--episodes", 1, "--video", name, "--json"
    arguments += ("--size", "700x120")
    steps = json.loads(cli(*arguments, env={"DISPLAY": ""}).stdout)["trials"][0]["steps"]
    frames = np.array(
        [frame[..., :3] for frame in imageio.mimread(name, memtest=False)], np.float32
    )
    assert (
        frames.shape[:3] == (-(-steps // 5), 120, 700) and abs(frames[0] - frames[-1]).mean() > 0.1
    )


def test_what_is_missing_comes_with_its_install_command():
    assert (
        "libosmesa6" in cli("run", "--video", "a.mp4", env={"MUJOCO_GL": "broken"}, ok=False).stderr
    )
    with pytest.raises(mocontrol.MissingDependencyError, match=re.escape('pip install ".[onnx]"')):
        require("no_such_package", "onnx")


def test_doctor():
    findings = {each["subject"]: each for each in json.loads(cli("doctor", "--json").stdout)}
    assert "CPU" in findings["devices"]["detail"] and findings["bundled"]["level"] == "ok"
    versions = {
        "mujoco": "4.2.0",
        "mujoco-mjx": "3.17.0",
        "jax": "0.10.2",
        "jaxlib": "0.10.2",
        "gymnasium": "1.4.0",
        "brax": None,
    }
    errors = [each for each in check_versions(versions) if each.level == "error"]
    assert [each.subject for each in errors] == ["brax", "mujoco", "mujoco-mjx"]
    assert all("pip install" in each.fix for each in errors)
