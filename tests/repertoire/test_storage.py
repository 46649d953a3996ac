"""The stored format: what is written, and what must be refused."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from conftest import made_up, python

import mocontrol
from mocontrol.repertoire import sealed, store


def save(folder, speed=2.0, preset="quick"):
    contents = made_up([(speed, 1, 0, 0), (0, 0, 1, 0)])
    contents.training["settings"]["preset"] = preset
    genotypes = contents.network.random(np.random.default_rng(0), 2)
    store.write(Path(folder), contents, genotypes)
    return genotypes.astype(np.float16)


def rewrite_manifest(folder, /, **changes):
    manifest = store.read_manifest(Path(folder)) | changes
    sealed.write_index(
        Path(folder) / "manifest.json", store.FORMAT, manifest.pop("format_version"), manifest
    )


def test_orbax_restores_the_weights_with_no_template_on_other_devices():
    weights = save("r")
    np.testing.assert_array_equal(mocontrol.load("r").stored.genotypes, weights)
    code = """
import jax, pathlib, orbax.checkpoint as ocp
jax.config.update("jax_num_cpu_devices", 3)
path, = pathlib.Path("r").absolute().glob("export-*/weights")
print(ocp.PyTreeCheckpointer().restore(path)["genotypes"].tobytes().hex())
"""
    assert python(code).strip() == weights.tobytes().hex()


def test_it_opens_moved_zipped_and_read_only_from_a_path_with_accents():
    weights = save("r")
    shutil.unpack_archive(shutil.make_archive("r", "zip", "r"), "mes données/répertoire 1")
    shutil.rmtree("r")
    folder = Path("mes données/répertoire 1")
    for path in folder.rglob("*"):
        path.chmod(0o555 if path.is_dir() else 0o444)
    loaded = mocontrol.load(folder)
    shutil.move("mes données", "elsewhere")  # What is loaded no longer needs its folder.
    np.testing.assert_array_equal(loaded.stored.genotypes, weights)


@pytest.mark.parametrize(
    "harm",
    [
        Path.unlink,
        lambda p: p.write_bytes(p.read_bytes()[:-3]),
        lambda p: p.write_bytes(bytes(b ^ (at == 30) for at, b in enumerate(p.read_bytes()))),
    ],
    ids=["missing", "truncated", "altered"],
)
def test_harm_to_any_file_is_reported_by_name(harm):
    save("r")
    files = [path for path in Path("r").rglob("*") if path.is_file() and path.stat().st_size > 30]
    assert len(files) >= 6
    for path in files:
        original = path.read_bytes()
        harm(path)
        with pytest.raises(mocontrol.StorageError, match=str(path)):
            mocontrol.load("r")
        path.write_bytes(original)


def test_a_newer_format_asks_for_an_upgrade():
    save("r")
    rewrite_manifest("r", format_version=99)
    with pytest.raises(
        mocontrol.StorageError, match=r"manifest.json has format version 99.*Upgrade"
    ):
        mocontrol.load("r")


def test_no_path_or_link_out_of_the_folder_is_followed(tmp_path):
    save("r")
    (export,) = Path("r").glob("export-*")
    export.rename("outside")
    export.symlink_to(tmp_path / "outside")
    for folder in (export.name, "../outside", str(tmp_path / "outside")):
        rewrite_manifest("r", folder=folder)
        with pytest.raises(mocontrol.StorageError, match="leads out of"):
            mocontrol.load("r")


def test_a_reader_overtaken_by_a_new_export_gets_the_new_one(monkeypatch):
    save("r", speed=2.0)
    read = sealed.read_sealed

    def overtaken(*arguments):
        monkeypatch.setattr(sealed, "read_sealed", read)
        save("r", speed=3.0)
        return read(*arguments)

    monkeypatch.setattr(sealed, "read_sealed", overtaken)
    assert mocontrol.load("r").get(0).speed == 3
    assert len(list(Path("r").glob("export-*"))) == 1


def test_names_mean_the_newest_finished_run_and_never_a_smoke_run():
    assert (mocontrol.load().robot, mocontrol.load("Walker2d-v5").source) == (
        "ant",
        "the bundled walker2d",
    )
    save("runs/z-old")
    save("runs/a-new")
    save("runs/smoke", preset="smoke")
    Path("runs/unfinished").mkdir()
    Path("runs/unfinished/settings.toml").write_text('robot = "walker2d"')
    assert mocontrol.load().path == mocontrol.load("walker2d").path == Path("runs/a-new")
    assert mocontrol.load("ant").source == "the bundled ant"
    assert mocontrol.load("runs/smoke").path == Path("runs/smoke")
    with pytest.raises(mocontrol.StorageError, match="mocontrol finish runs/unfinished"):
        mocontrol.load("runs/unfinished")
    with pytest.raises(mocontrol.InputError, match="Did you mean 'walker2d'"):
        mocontrol.load("walker")
