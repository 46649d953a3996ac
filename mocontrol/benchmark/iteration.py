"""An iteration of a search that is warmed up and has its archive full, whole and by phase."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from mocontrol.benchmark.timing import timed
from mocontrol.hardware.cluster import Cluster
from mocontrol.hardware.devices import Hardware
from mocontrol.robots import Robot
from mocontrol.search.state import State
from mocontrol.settings.resolve import resolve
from mocontrol.settings.schema import Settings
from mocontrol.training import build

SCORE_RANGE = 5e5
"""Of the made-up scores. It is far beyond any true one, which therefore dominates none."""


@dataclass(frozen=True)
class Iteration:
    simulator: str
    seconds: float
    phases: dict[str, float]
    """Seconds of each alone."""


def unfalling(robot: Robot) -> Robot:
    """Episodes that end early would flatter a simulator."""
    return replace(
        robot, healthy_height=None, healthy_tilt=None, healthy_state=None, feet_only=False
    )


def paper_settings(robot: Robot, given: dict[str, Any]) -> Settings:
    return resolve(robot, {"preset": "paper"} | given, accelerator=False)


class Workload:
    def __init__(self, robot: Robot, settings: Settings, machine: Hardware) -> None:
        scoring, rng = build.build_scoring(settings, unfalling(robot)), np.random.default_rng(0)
        physics = build.choose_simulator(settings, scoring, machine, Cluster())
        self.simulator = physics.name
        self.engine = engine = build.build_engine(settings, scoring, machine, physics.simulator)
        engine.compile()
        initial = engine.initial(scoring.network.random(rng, engine.search.offspring))
        state = engine.step(engine.init(0), initial)

        # Full fronts are the costly case for insertion: every newcomer evicts someone.
        capacity = len(state.members.valid)
        full = {
            "scores": self._on_one_front(capacity, seed=0),
            "valid": np.ones(capacity, bool),
            "genotypes": scoring.network.random(rng, 64)[np.arange(capacity) % 64],
        }
        members = state.members._replace(**engine.programs.place(full))
        self._state: State = jax.block_until_ready(state._replace(members=members))

    def whole(self) -> float:
        return self._seconds(self.engine.step, None)

    def measure(self) -> Iteration:
        return Iteration(self.simulator, self.whole(), self.phases())

    def phases(self) -> dict[str, float]:
        engine, programs = self.engine, self.engine.programs
        mutation, offspring = timed(engine.loop.generate, self._state, None)
        request = engine.world.request(self._state.key, offspring)
        physics, episodes = timed(engine.world.simulate, request)
        scores = programs.place(self._on_one_front(engine.search.batch_size, seed=1))
        evaluation = engine.world.evaluation(episodes)._replace(scores=scores)
        train = engine.loop.train
        store = programs.compile(engine.search.store, consumes=True)
        add = programs.compile(engine.search.add, consumes=True)
        with programs.dry_run():
            train(self._state)
            store(self._state, offspring, evaluation)
            add(self._state, offspring, evaluation)
        return {
            "selection and mutation": mutation,
            "physics": physics,
            "critic training": timed(train, self._state).seconds,
            "buffer": self._seconds(store, offspring, evaluation),
            "insertion": self._seconds(add, offspring, evaluation),
        }

    def _seconds(self, consume: Callable[..., State], *arguments: Any) -> float:
        def advance() -> State:
            self._state = consume(self._state, *arguments)
            return self._state

        return timed(advance).seconds

    def _on_one_front(self, count: int, *, seed: int) -> np.ndarray:
        """Scores with a constant sum."""
        objectives = self.engine.search.objectives
        draws = np.random.default_rng(seed).uniform(-SCORE_RANGE, SCORE_RANGE, (count, objectives))
        return (draws - draws.mean(1, keepdims=True)).astype(np.float32)
