"""Changing controller in the middle of an episode."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mocontrol.runtime.agent import Agent

if TYPE_CHECKING:
    from mocontrol.runtime.repertoire import Repertoire

BLEND_STEPS = 20


class SwitchingAgent:
    """An agent whose gait can be set at any step. It has state: use one per environment."""

    def __init__(
        self, repertoire: Repertoire, speed_weight: float | None = None, **request: Any
    ) -> None:
        self.repertoire = repertoire
        self.target = repertoire.pick(speed_weight, **request)
        """The controller that was last asked for."""
        self.reset()

    def reset(self) -> None:
        """Call at the start of an episode: it begins with `target`, with no transition."""
        self.current = self.target

    def set(self, speed_weight: float | None = None, **request: Any) -> Agent:
        """Head for the controller that `Repertoire.pick` gives for these arguments."""
        self.target = self.repertoire.pick(speed_weight, **request)
        return self.target

    def __call__(self, observation: Any) -> np.ndarray:
        return self.target(observation)
