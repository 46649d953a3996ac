"""A repertoire for any Gymnasium environment, on disk. `docs/format.md` describes the files."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mocontrol.controllers.network import Network
from mocontrol.repertoire import store
from mocontrol.repertoire.arrays import read_array


@dataclass(frozen=True, kw_only=True)
class Problem:
    """What its controllers have in common."""

    env_id: str
    objectives: tuple[str, ...]
    network: Network
    actions: tuple[tuple[float, ...], tuple[float, ...]]
    """The least and the most of each."""

    @classmethod
    def parse(cls, plain: dict[str, Any]) -> Problem:
        """From what `asdict` gave."""
        low, high = map(tuple, plain["actions"])
        return cls(
            env_id=str(plain["env_id"]),
            objectives=tuple(plain["objectives"]),
            network=Network(**{name: tuple(values) for name, values in plain["network"].items()}),
            actions=(low, high),
        )

    def action(self, output: np.ndarray) -> np.ndarray:
        """From the network's, which are from -1 to 1."""
        low, high = np.array(self.actions, np.float32)
        return np.asarray(np.clip(low + (high - low) * (output + 1) / 2, low, high))


class Members(NamedTuple):
    """A row for each controller, by falling first return."""

    genotypes: np.ndarray
    returns: np.ndarray
    returns_sd: np.ndarray
    descriptors: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class EnvContents:
    problem: Problem
    members: Members
    centroids: np.ndarray
    training: dict[str, Any]


def describe(contents: EnvContents) -> dict[str, Any]:
    return {
        store.ENVIRONMENT: asdict(contents.problem),
        "controllers": len(contents.members.returns),
        "cells": contents.centroids.shape,
        "training": contents.training,
    }


def write(folder: Path, contents: EnvContents) -> None:
    arrays = contents.members._asdict() | {"centroids": contents.centroids}
    store.export(folder, describe(contents), arrays, {})


def parse(_: Path, manifest: dict[str, Any], files: dict[str, bytes]) -> EnvContents:
    problem, (cells, dimensions) = Problem.parse(manifest[store.ENVIRONMENT]), manifest["cells"]
    widths = problem.network.genes, len(problem.objectives), len(problem.objectives), dimensions
    columns = (
        read_array(files, f"weights/{name}", (manifest["controllers"], width))
        for name, width in zip(Members._fields, widths, strict=True)
    )
    return EnvContents(
        problem=problem,
        members=Members(*columns),
        centroids=read_array(files, "weights/centroids", (cells, dimensions)),
        training=manifest["training"],
    )
