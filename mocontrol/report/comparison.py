"""Runs grouped by robot and method, checked for being comparable, and tested."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mocontrol.errors import InputError, StorageError, unknown
from mocontrol.repertoire import store
from mocontrol.repertoire.history import METRICS, METRICS_FILE, read_history
from mocontrol.repertoire.locate import SETTINGS_FILE, locate
from mocontrol.report import statistics
from mocontrol.settings.schema import Settings
from mocontrol.settings.upgrades import upgraded

SHARED = (
    "simulator",
    "integrator",
    "objectives",
    "descriptor",
    "scoring",
    "episode_length",
    "fixed_start",
    "cells",
    "front_size",
)
"""Settings that define the metrics. Runs that differ in one are not comparable."""

_INCIDENTAL = ("seed", "minutes", "iterations", "checkpoint_seconds", "tensorboard")


@dataclass(frozen=True, eq=False)
class Run:
    path: Path
    settings: dict[str, Any]
    history: dict[str, np.ndarray]
    front: np.ndarray
    """Scores of the final archive's global front."""
    origin: tuple[float, ...] = ()
    """The reference point of its hypervolumes."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """All the methods run on one robot, read at the same numbers of evaluations."""

    robot: str
    methods: dict[str, dict[int, Run]]
    """Runs by method and seed."""
    reference: str
    evaluations: np.ndarray

    def curves(self, method: str, column: str, seeds: list[int] | None = None) -> np.ndarray:
        """`[seeds, evaluations]`"""
        runs = self.methods[method]
        histories = (runs[seed].history for seed in (sorted(runs) if seeds is None else seeds))
        return np.array(
            [np.interp(self.evaluations, each["evaluations"], each[column]) for each in histories]
        )

    @property
    def rivals(self) -> list[str]:
        return [method for method in self.methods if method != self.reference]

    def shared_seeds(self, method: str) -> list[int]:
        return sorted(self.methods[method].keys() & self.methods[self.reference].keys())

    def p_values(self, metric: str) -> dict[str, float]:
        """The reference against each rival on the final `metric`, adjusted over the rivals."""

        def test(rival: str) -> float:
            if not (seeds := self.shared_seeds(rival)):
                return 1.0
            return statistics.wilcoxon(
                *(self.curves(each, metric, seeds)[:, -1] for each in (self.reference, rival))
            )

        return dict(
            zip(self.rivals, statistics.holm([test(rival) for rival in self.rivals]), strict=True)
        )

    def efficiency(self, method: str) -> float | None:
        ours, theirs = (
            statistics.Curve(self.evaluations, np.median(self.curves(each, "moqd_score"), 0))
            for each in (self.reference, method)
        )
        return statistics.data_efficiency(ours, theirs)

    def notes(self) -> list[str]:
        notes = []
        if self.rivals:
            have, need = (
                min(len(self.shared_seeds(rival)) for rival in self.rivals),
                statistics.seeds_needed(len(self.rivals)),
            )
            if have < need:
                notes.append(
                    f"Too few seeds to conclude anything: {have} in common, and even winning on "
                    f"every seed needs {need} to reach p < {statistics.ALPHA}."
                )
        if any(
            run.history["evaluations"][-1] > self.evaluations[-1]
            for runs in self.methods.values()
            for run in runs.values()
        ):
            notes.append(
                "Budgets differ: all runs are read at the smallest. The fronts are of each run's "
                "end."
            )
        return notes

    def summary(self) -> list[dict[str, Any]]:
        """Per method: quartiles of each final metric, its p-value, and the data efficiency."""
        tests, rows = {metric: self.p_values(metric) for metric in METRICS}, []
        for method, runs in self.methods.items():
            row: dict[str, Any] = {"robot": self.robot, "method": method, "seeds": len(runs)}
            row |= {
                "evaluations": int(self.evaluations[-1]),
                "seconds": float(np.median(self.curves(method, "seconds")[:, -1])),
            }
            for metric in METRICS:
                low, median, high = np.percentile(
                    self.curves(method, metric)[:, -1], [25, 50, 75]
                ).tolist()
                row |= {
                    metric: median,
                    f"{metric}_q1": low,
                    f"{metric}_q3": high,
                    f"{metric}_p": tests[metric].get(method),
                }
            rows.append(
                row
                | {"data_efficiency": None if method == self.reference else self.efficiency(method)}
            )
        return rows


def _read_run(path: Path) -> Run:
    manifest = store.read_manifest(locate(path).path)
    training = manifest["training"]
    if not (history := read_history(path)):
        raise StorageError(f"{path / METRICS_FILE} is missing or empty. Compare whole run folders.")
    settings = Settings().model_dump() | upgraded(training["settings"])  # Older ones have fewer.
    # What counts is the one that was used, and `cuda` has the equations of `simd`.
    settings["simulator"] = manifest["simulator"].replace("cuda", "simd")
    front, origin = np.array(training["archive_front"]), tuple(training.get("reference", ()))
    return Run(path, settings, history, front, origin)


def _expand(path: Path) -> list[Path]:
    """A run, or the runs directly inside a folder."""
    if (path / store.MANIFEST).exists() or (path / SETTINGS_FILE).exists():
        return [path]
    return sorted(
        {file.parent for name in (SETTINGS_FILE, store.MANIFEST) for file in path.glob(f"*/{name}")}
    ) or [path]


def _methods(runs: list[Run]) -> dict[str, dict[int, Run]]:
    """Runs that differ only in seed and budget are one method, named for what sets it apart."""
    by_algorithm: dict[str, list[Run]] = defaultdict(list)
    for run in runs:
        by_algorithm[run.settings["algo"]].append(run)
    methods: dict[str, dict[int, Run]] = defaultdict(dict)
    for algorithm, group in by_algorithm.items():
        varying = [
            name for name in group[0].settings if name not in _INCIDENTAL and _varies(group, name)
        ]
        if "preset" in varying and not any(
            _varies([run for run in group if run.settings["preset"] == preset], name)
            for preset in {run.settings["preset"] for run in group}
            for name in varying
        ):
            varying = ["preset"]
        for run in group:
            label = " ".join([algorithm, *(f"{name}={run.settings.get(name)}" for name in varying)])
            if twin := methods[label].get(run.settings["seed"]):
                raise InputError(
                    f"{twin.path} and {run.path} are the same method and seed. Leave one out."
                )
            methods[label][run.settings["seed"]] = run
    return dict(methods)


def _varies(runs: list[Run], name: str) -> bool:
    return any(run.settings.get(name) != runs[0].settings.get(name) for run in runs)


def _compare(robot: str, runs: list[Run], reference: str | None) -> Comparison:
    first = runs[0]
    if len(runs) < 2:
        raise InputError(
            f"{first.path} is not comparable with anything: it is the only run of {robot}. Give "
            "at least two per robot."
        )
    for run in runs:
        if differing := [name for name in SHARED if _varies([first, run], name)]:
            details = ", ".join(
                f"{name} ({first.settings[name]} and {run.settings[name]})" for name in differing
            )
            raise InputError(
                f"{first.path} and {run.path} are not comparable: they differ in {details}. "
                "Compare them apart."
            )
        if run.origin != first.origin:
            raise InputError(
                f"{first.path} and {run.path} are not comparable: their hypervolumes start from "
                f"{first.origin} and {run.origin}. Train them with one release and one set of "
                "objectives."
            )
    methods = _methods(runs)
    if reference is not None and reference not in methods:
        raise unknown(f"method on {robot}", reference, methods)
    reference = reference or min(methods, key=lambda label: (label.split()[0] != "mome-pgx", label))
    evaluations = min((run.history["evaluations"] for run in runs), key=lambda values: values[-1])
    return Comparison(robot, {reference: methods[reference]} | methods, reference, evaluations)


def compare_runs(paths: list[Path], reference: str | None = None) -> list[Comparison]:
    """One comparison per robot. `reference` is the method that the others are tested against."""
    by_robot: dict[str, list[Run]] = defaultdict(list)
    folders = {each.resolve(): each for given in paths for each in _expand(given)}
    for path in folders.values():
        run = _read_run(path)
        by_robot[run.settings["robot"]].append(run)
    return [_compare(robot, runs, reference) for robot, runs in sorted(by_robot.items())]
