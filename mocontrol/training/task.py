"""The task as the search sees it: episodes turned into scores, rewards and descriptors."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from mocontrol.objectives import Descriptor, Objective, Steps
from mocontrol.policy import Array, Network
from mocontrol.robots import Robot
from mocontrol.search.buffer import Experience
from mocontrol.simulators.episodes import Episodes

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


def action_norm(steps: Steps) -> Array:
    return (steps.action**2).sum(-1) ** 0.5


@dataclass(frozen=True)
class Task:
    robot: Robot
    network: Network
    objectives: tuple[Objective, ...]
    descriptor: Descriptor
    scoring: Literal["paper", "deployment"]
    length: int

    @property
    def searched(self) -> tuple[Objective, ...]:
        """The objectives as optimised, which for the paper's energy is not as shown to users."""
        if self.scoring == "deployment":
            return self.objectives
        return tuple(
            replace(each, function=action_norm, worst=each.worst**0.5)
            if each.name == "energy"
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
        return self.length if self.scoring == "paper" else 1

    @property
    def reference(self) -> np.ndarray:
        """The point that hypervolume is measured from."""
        worst = self._worst() * self.gains * self.weights * self.duration
        published = PAPER_REFERENCE.get(self.robot.name, {}) if self.scoring == "paper" else {}
        # Shorter episodes have smaller sums. Unscaled, the point would lie so far below them
        # that every front had nearly the same hypervolume.
        scaled = {name: value * self.length / PAPER_STEPS for name, value in published.items()}
        names = [each.name for each in self.objectives]
        return np.array([scaled.get(n, w) for n, w in zip(names, worst, strict=True)], np.float32)

    def _worst(self) -> np.ndarray:
        return np.array([each.worst for each in self.searched], np.float32)

    def experience(self, episodes: Episodes, xp: Any = np) -> Experience:
        steps, length = episodes.steps(xp), episodes.lived.shape[1]
        rewards = xp.stack([each.function(steps) for each in self.searched], axis=-1) * self.gains
        traits = xp.clip(self.descriptor.function(steps), 0, 1).astype(np.float32)
        total = episodes.total(rewards, xp)
        if self.scoring == "deployment":
            total += (~episodes.lived).sum(1)[:, None] * self._worst() * self.gains
            is_speed = np.array([each.name == "speed" for each in self.objectives])
            total = xp.where(
                episodes.fell[:, None] & is_speed & (total > 0), FALL_DISCOUNT * total, total
            )
        scores = (total * self.weights * (self.duration / length)).astype(np.float32)
        descriptors = episodes.mean(traits, xp).astype(np.float32)
        finite = xp.isfinite(scores).all(1) & xp.isfinite(descriptors).all(1)
        return Experience(
            scores=scores,
            descriptors=descriptors,
            observation=self.network.normalise(episodes.observation),
            action=episodes.action,
            rewards=rewards,
            traits=traits,
            lived=episodes.lived,
            fell=episodes.fell,
            sound=finite & ~episodes.diverged,
        )

    def best_speed(self, scores: np.ndarray) -> float:
        """The highest speed among `[n, objectives]` scores, in m/s."""
        names = [each.name for each in self.objectives]
        if "speed" not in names or not len(scores):
            return float("nan")
        return float(scores[:, names.index("speed")].max()) / self.duration
