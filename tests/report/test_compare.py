import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from conftest import TINY, cli, flags

import mocontrol
from mocontrol.repertoire import sealed, store
from mocontrol.repertoire.history import COLUMNS
from mocontrol.report.comparison import compare_runs
from mocontrol.report.statistics import Curve, data_efficiency, holm, seeds_needed, wilcoxon


def test_statistics_worked_examples():
    assert holm([0.04, 0.01, 0.03, 0.6]) == pytest.approx([0.09, 0.04, 0.09, 0.6])
    assert wilcoxon(np.arange(1, 7), np.zeros(6)) == pytest.approx(2 / 64)
    assert wilcoxon(np.ones(3), np.ones(3)) == 1
    assert [seeds_needed(count) for count in (1, 2, 8)] == [6, 7, 9]


def test_data_efficiency_worked_examples():
    def curve(*scores):
        return Curve(10 * np.arange(1, len(scores) + 1), np.array(scores))

    assert data_efficiency(curve(1, 5, 6, 7), curve(1, 2, 3, 4)) == 2
    assert data_efficiency(curve(1, 2, 3, 4), curve(1, 5, 6, 7)) == 0.5
    assert data_efficiency(curve(1, 3), curve(1, 1, 2, 2, 3, 4)) == 2.5
    assert data_efficiency(curve(1, 1), curve(0, 0)) is None


def fake_run(tiny_run, algo, seed, slope, **settings):
    """A run whose every metric is `slope` times the iteration."""
    path = Path(f"grid/{algo}-{seed}-{len(settings)}")
    shutil.copytree(tiny_run, path, ignore=shutil.ignore_patterns("checkpoints"))
    manifest = store.read_manifest(path)
    manifest["training"]["settings"] |= {"algo": algo, "seed": seed, **settings}
    sealed.write_index(path / store.MANIFEST, store.FORMAT, 1, manifest)
    rows = [COLUMNS["metrics.csv"], *([at, 8 * at, *[slope * at] * 8] for at in range(1, 5))]
    (path / "metrics.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))


@pytest.mark.slow
def test_the_table_of_a_known_comparison(tiny_run):
    for seed in range(7):
        fake_run(tiny_run, "mome-pgx", seed, 40 + 2 * seed)
        fake_run(tiny_run, "mome", seed, 7 + seed)
    (result,) = json.loads(cli("compare", "grid", "--out", "out", "--json").stdout)["robots"]
    ours, theirs = result["methods"]
    assert (ours["method"], ours["moqd_score"], ours["moqd_score_q1"], theirs["moqd_score"]) == (
        "mome-pgx",
        184,
        172,
        40,
    )
    assert (theirs["moqd_score_p"], theirs["data_efficiency"], result["notes"]) == (2 / 128, 4, [])
    assert [
        row["coverage"] for row in csv.DictReader(Path("out/table.csv").read_text().splitlines())
    ] == ["184.0", "40.0"]
    assert "wall time (s)" in Path("out/hopper-curves.svg").read_text()


def test_it_says_when_seeds_are_too_few_and_refuses_other_tasks(tiny_run):
    fake_run(tiny_run, "mome-pgx", 0, 2)
    fake_run(tiny_run, "mome-pgx", 0, 1, n_step=1)
    (comparison,) = compare_runs([Path("grid")])
    assert sorted(comparison.methods) == ["mome-pgx n_step=1", "mome-pgx n_step=3"]
    assert "Too few seeds" in comparison.notes()[0]
    fake_run(tiny_run, "mome", 0, 1, cells=99)
    with pytest.raises(mocontrol.InputError, match="not comparable: they differ in cells"):
        compare_runs([Path("grid")])


def test_it_refuses_scores_from_another_reference_point(tiny_run):
    for seed in (0, 1):
        fake_run(tiny_run, "mome", seed, 1)
    path = Path("grid/mome-1-0")
    manifest = store.read_manifest(path)
    del manifest["training"]["settings"]["rhythm_share"]
    sealed.write_index(path / store.MANIFEST, store.FORMAT, 1, manifest)
    assert list(compare_runs([Path("grid")])[0].methods) == ["mome"]
    manifest["training"]["reference"] = [-50.0, -2.0]
    sealed.write_index(path / store.MANIFEST, store.FORMAT, 1, manifest)
    with pytest.raises(mocontrol.InputError, match="hypervolumes start from"):
        compare_runs([Path("grid")])


@pytest.mark.slow
def test_a_grid_goes_on_where_it_stopped():
    arguments = (
        "grid",
        "--out",
        "g",
        "--robots",
        "hopper",
        "--algos",
        "mome",
        "--seeds",
        "0-1",
        *flags(**TINY),
    )
    cli(*arguments)
    first, second = (Path(f"g/hopper-mome-seed{seed}") for seed in (0, 1))
    done, rows = (first / "manifest.json").read_bytes(), mocontrol.load(second).stored.rows
    (second / "manifest.json").unlink()
    cli(*arguments)
    assert (first / "manifest.json").read_bytes() == done
    assert mocontrol.load(second).stored.rows == rows != mocontrol.load(first).stored.rows
