"""Files and limits that are out of the ordinary."""

from dataclasses import replace
from pathlib import Path

import pytest
from conftest import cli, python

import mocontrol
from mocontrol.repertoire import store
from mocontrol.report.page import explorer_page


@pytest.mark.parametrize(
    "value", ["[" * 1000 + "]" * 1000, "9" * 5000, "9" * 400, "1e999"], ids=len
)
@pytest.mark.parametrize("key", ["cells", "minutes", "policy_hidden"])
def test_deep_nesting_and_huge_numbers_are_refused(key, value):
    Path("odd.toml").write_text(f"{key} = {value}")
    with pytest.raises(mocontrol.InputError):
        mocontrol.train("hopper", config="odd.toml")


@pytest.mark.parametrize("settings", [None, "robot = 'hopper'", "[" * 5000, "\0\xff"], ids=repr)
def test_another_runs_bad_folder_does_not_hide_a_repertoire(settings):
    Path("runs/x").mkdir(parents=True)
    Path("runs/x/manifest.json").write_text("[" * 100_000)
    if settings:
        Path("runs/x/settings.toml").write_text(settings)
    assert mocontrol.load("ant").name == "bundled:ant"


def test_a_run_that_exceeds_ulimit_is_refused():
    refusal = python(
        """
import resource, mocontrol
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)
try:
    mocontrol.train("ant", buffer_size=20_000_000)
except mocontrol.InputError as error:
    print(error)
"""
    )
    assert "there are 4.0 GB" in refusal


@pytest.mark.slow
def test_a_cut_entry_of_the_compilation_cache_is_replaced(monkeypatch):
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path.cwd()))
    program = """
import jax, numpy as np, warnings
from mocontrol.hardware.devices import configure_jax
warnings.filterwarnings("error", ".*cache")
configure_jax(share_cores=False)
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
jax.jit(lambda x: x @ x + 1)(np.ones((4, 4), np.float32))
"""
    python(program)
    (entry,) = Path().glob("mocontrol/jax/*-cache")
    entry.write_bytes(entry.read_bytes()[:100])
    python(program)
    assert entry.stat().st_size > 100


@pytest.mark.parametrize(("inside", "name"), [(True, "runs/x"), (False, "x")])
def test_a_report_says_nothing_of_the_folders_around_it(inside, name, monkeypatch):
    stored, project = mocontrol.load("hopper").stored, Path("secret-project").absolute()
    few = replace(stored, rows=stored.rows[:3])
    store.write(project / "runs" / "x", few, stored.genotypes[:3])
    monkeypatch.chdir(project if inside else Path(project.anchor, "usr"))
    page = explorer_page(mocontrol.load(project / "runs" / "x"))
    assert "secret-project" not in page and f'"name": "{name}"' in page


def test_a_model_past_the_limit_is_refused(tmp_path):
    bodies = '<body><joint/><geom size=".1"/></body>' * 201
    (tmp_path / "big.xml").write_text(f"<mujoco><worldbody>{bodies}</worldbody></mujoco>")
    assert "201 joints, over the limit of 200" in cli("init", "big.xml", ok=False).stderr
