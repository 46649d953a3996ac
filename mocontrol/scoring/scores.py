"""A task's episodes as the search sees them: scores, rewards and descriptors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from mocontrol.compiler.batch import Array
from mocontrol.controllers.network import Network
from mocontrol.repertoire.table import WALKING_SPEED
from mocontrol.robots import Robot
from mocontrol.scoring.objectives import Descriptor, Objective, Steps, steps_of
from mocontrol.scoring.steering import faults
from mocontrol.search.evaluation import Ends, Evaluation, Experience
from mocontrol.simulators.episodes import Episodes, Trajectories
from mocontrol.tasks import Task, Term, terms

PAPER_REFERENCE = {
    "ant": {"speed": -350.0, "energy": -4500.0},
    "halfcheetah": {"speed": -2000.0, "energy": -800.0},
    "hopper": {"speed": -50.0, "energy": -2.0},
    "walker2d": {"speed": -210.0, "energy": -15.0},
}
"""The paper's hypervolume reference points: the lowest sums it saw over `PAPER_STEPS` steps."""

PAPER_STEPS = 1000

FALL_DISCOUNT = 0.5
"""What the progress of an episode that ends in a fall is worth under `deployment` scoring.

A late fall loses little distance, so without this a controller that falls often could hold the
fast end of a front.
"""


FREE_DRIFT = 0.1
"""The share of its distance that an episode may drift sideways at no cost. Verification corrects
a steady course."""

SAFE_SHARE = 0.4
"""Of the way to a limit of its health, that a robot may go at no cost."""

LOPSIDED_COST = 1.5
"""Against the pay for a trot. Above 1, so that hopping along on one diagonal pair loses."""

STEP_DRIFT_SHARE = 0.1
"""Of the cost of drift, that each step pays. A good gait sways, and only the mean goes astray."""

YAW_COST = 2.0
"""A radian off its heading costs as much as this many m/s sideways."""


Function = Term | Callable[[Steps], Array]


def each_step(function: Function, recorded: Trajectories, xp: Any = np) -> Array:
    if isinstance(function, Term):
        return recorded.terms[function.name]
    return function(steps_of(recorded, xp))


def total(function: Function, episodes: Episodes, xp: Any = np) -> Array:
    """The sum of `function` over the steps that each episode lived."""
    if isinstance(function, Term):
        value = episodes.totals[function.name]
        return (value.T * episodes.totals["steps"]).T if function.peak else value
    assert episodes.trajectories
    return episodes.trajectories.total(each_step(function, episodes.trajectories, xp), xp)


@dataclass(frozen=True, kw_only=True)
class Scoring:
    task: Task
    network: Network
    objectives: tuple[Objective, ...]
    descriptor: Descriptor
    rule: Literal["paper", "deployment"]
    length: int
    drift_cost: float = 0.0
    """Speed that is lost for each m/s sideways."""
    crabbing_cost: float = 0.0
    """The same in PPO's practice, for the mean over a stretch, so that it is free to sway."""
    yaw: float = 0.0
    """At which PPO is asked to hold the torso."""
    edge_cost: float = 0.0
    """Of being at a limit of the robot's health, in m/s."""
    jerk_cost: float = 0.0
    """Of a mean squared change in the actions of 1, in m/s."""
    stride_cost: float = 0.0
    """The distance that each stride costs, as a share of the robot's stature."""
    trot_pay: float = 0.0
    """For moving on each of the `diagonals` in turn, in m/s."""
    diagonals: tuple[tuple[int, int], ...] = ()
    """The two pairs of feet of a robot that has four."""

    @property
    def robot(self) -> Robot:
        return self.task.robot

    @property
    def needs_steps(self) -> bool:
        """Whether an objective or the descriptor is no term, and so reads every step."""
        functions = [self.descriptor.function, *(each.function for each in self.objectives)]
        return not all(isinstance(function, Term) for function in functions)

    @property
    def searched(self) -> tuple[Objective, ...]:
        """The objectives as optimised, which for the paper's energy is not as shown to users."""
        if self.rule == "deployment":
            return self.objectives
        return tuple(
            replace(each, function=terms.action_norm, worst=each.worst**0.5)
            if each.function is terms.squared_action
            else each
            for each in self.objectives
        )

    @property
    def gains(self) -> np.ndarray:
        """Turn a step's values into the critics' rewards."""
        return np.array([each.sign / each.scale for each in self.objectives], np.float32)

    @property
    def weights(self) -> np.ndarray:
        """Turn rewards into scores, so that the sum of scores is Gymnasium's trade-off."""
        cost = self.robot.control_cost
        return np.array(
            [cost if each.name == "energy" else 1 for each in self.objectives], np.float32
        )

    @property
    def duration(self) -> int:
        """A score is this many times a mean per step."""
        return self.length if self.rule == "paper" else 1

    @property
    def reference(self) -> np.ndarray:
        """The point that hypervolume is measured from."""
        worst = self._worst() * self.gains * self.weights * self.duration
        published = PAPER_REFERENCE.get(self.robot.name, {}) if self.rule == "paper" else {}
        # Shorter episodes have smaller sums. Unscaled, the point would lie so far below them
        # that every front had nearly the same hypervolume.
        scaled = {name: value * self.length / PAPER_STEPS for name, value in published.items()}
        names = [each.name for each in self.objectives]
        return np.array([scaled.get(n, w) for n, w in zip(names, worst, strict=True)], np.float32)

    @property
    def hypervolume_factor(self) -> float | None:
        """Turns a hypervolume of scores into one of figures. The paper's sums have none."""
        if self.rule == "paper":
            return None
        return float(1 / abs(np.prod(self.gains * self.weights)))

    def _worst(self) -> np.ndarray:
        return np.array([each.worst for each in self.searched], np.float32)

    def evaluation(
        self, episodes: Episodes, replayed: int = 0, xp: Any = np, trials: np.ndarray | None = None
    ) -> Evaluation:
        """With the experience of the first `replayed` episodes. A diverged one scores NaN.

        `trials` are those of `Shares`.
        """
        scores = xp.where(episodes.diverged[:, None], np.nan, self._scores(episodes, xp))
        experience = None
        if recorded := episodes.recording(replayed).trajectories:
            experience = self.experience(recorded, episodes.fell[:replayed], xp)
        found = (
            faults(self.robot, episodes, trials, xp)
            if trials is not None and trials.any()
            else None
        )
        ends = Ends(episodes.final, ~(episodes.fell | episodes.diverged))
        return Evaluation(
            scores.astype(np.float32), self.descriptors(episodes, xp), experience, found, ends
        )

    def _scores(self, episodes: Episodes, xp: Any) -> Array:
        sums = [total(each.function, episodes, xp) for each in self.searched]
        rewards = xp.stack(sums, axis=-1) * self.gains
        if self.rule == "deployment":
            rewards += (
                (self.length - episodes.totals["steps"])[:, None] * self._worst() * self.gains
            )
            is_speed = np.array([each.name == "speed" for each in self.objectives])
            straying = abs(episodes.totals["sideways"]) - FREE_DRIFT * abs(
                episodes.totals["velocity"]
            )
            rewards -= self.drift_cost * xp.maximum(straying, 0)[:, None] * is_speed
            discounted = episodes.fell[:, None] & is_speed & (rewards > 0)
            rewards = xp.where(discounted, FALL_DISCOUNT * rewards, rewards)
        return rewards * self.weights * (self.duration / self.length)

    def descriptors(self, episodes: Episodes, xp: Any = np) -> Array:
        if isinstance(self.descriptor.function, Term):
            sums = total(self.descriptor.function, episodes, xp)
        else:
            assert episodes.trajectories
            sums = episodes.trajectories.total(self._described(episodes.trajectories, xp), xp)
        return xp.clip(sums / episodes.totals["steps"][:, None], 0, 1).astype(np.float32)

    def _described(self, recorded: Trajectories, xp: Any) -> Array:
        return xp.clip(each_step(self.descriptor.function, recorded, xp), 0, 1).astype(np.float32)

    def experience(self, recorded: Trajectories, fell: Array, xp: Any = np) -> Experience:
        values = [each_step(each.function, recorded, xp) for each in self.searched]
        return Experience(
            observation=self.network.normalise(recorded.observation),
            action=recorded.action / self.robot.action_limit,
            rewards=xp.stack(values, axis=-1) * self.gains,
            descriptors=self._described(recorded, xp),
            lived=recorded.lived,
            fell=fell,
            costs=self._costs(recorded, xp) if self.robot.task == "forward" else None,
        )

    def _costs(self, recorded: Trajectories, xp: Any) -> Array:
        """Of straying, jerking, and coming near a fall. A fall alone teaches too little."""
        robot, at = self.robot, recorded.terms
        straying = abs(at["sideways"]) + YAW_COST * abs(at["yaw"] - self.yaw)
        side = xp.sign(recorded.total(at["sideways"], xp))[:, None]
        danger = xp.maximum(at["danger"] - SAFE_SHARE, 0) / (1 - SAFE_SHARE)
        return (
            STEP_DRIFT_SHARE * self.drift_cost * straying
            + self.crabbing_cost * side * at["sideways"]
            + self.edge_cost * danger**2
            + self.jerk_cost * at["smoothness"] / (robot.actions * robot.action_limit**2)
            + self._footfall_costs(recorded, xp)
        )

    def _footfall_costs(self, recorded: Trajectories, xp: Any) -> Array:
        """Without these, a robot with servos patters, pronks or drags a foot."""
        down = recorded.terms["contacts"]
        changes = abs(xp.diff(down, axis=1, prepend=down[:, :1])).mean(-1)
        costs = self.stride_cost * self.robot.stature * changes / 2 / self.robot.step_seconds
        if self.diagonals:
            first, second = (down[..., np.array(pair)].mean(-1) for pair in self.diagonals)
            moving = xp.clip(recorded.terms["velocity"] / WALKING_SPEED, 0, 1)
            lopsided = abs((first - second).mean(1, keepdims=True))
            # Squared, so that a pair earns more by landing together than one after the other.
            costs -= self.trot_pay * (moving * (first - second) ** 2 - LOPSIDED_COST * lopsided)
        return costs

    def best_speed(self, scores: np.ndarray) -> float:
        """The highest speed among `[n, objectives]` scores, in m/s."""
        names = [each.name for each in self.objectives]
        if "speed" not in names or not len(scores):
            return float("nan")
        return float(scores[:, names.index("speed")].max()) / self.duration
