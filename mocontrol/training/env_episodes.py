"""Episodes of controllers in a user's Gymnasium environment."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from mocontrol.controllers.network import Network, act
from mocontrol.errors import InputError
from mocontrol.repertoire.env_store import Problem
from mocontrol.search.evaluation import Experience
from mocontrol.settings.schema import Settings

Describe = Callable[[np.ndarray, np.ndarray], Any]

FIRST_EPISODES = 16
"""Of random controllers, that give the scales of the observations and the rewards."""


class Played(NamedTuple):
    """One episode."""

    observations: np.ndarray
    outputs: np.ndarray
    """The network's, from -1 to 1."""
    rewards: np.ndarray
    terminated: bool
    descriptor: np.ndarray


def check_spaces(env: Any) -> None:
    if not isinstance(env, gymnasium.Env):
        raise InputError(f"train_env takes one Gymnasium environment, not {env!r}. Make it first.")
    for name, space in (("observations", env.observation_space), ("actions", env.action_space)):
        if not isinstance(space, gymnasium.spaces.Box) or len(space.shape) != 1:
            fix = "Wrap it in FlattenObservation." * (name == "observations")
            raise InputError(
                f"Its {name} must be a Box of one dimension, not {space}. {fix}".strip()
            )
    if not env.action_space.is_bounded():  # type: ignore[attr-defined]
        raise InputError("Its actions have no limits. Give them some, with TransformAction.")


class Player:
    """An episode ends after `length` steps at the latest. `on_episode` may raise."""

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        describe: Describe,
        length: int,
        on_episode: Callable[[], object],
    ) -> None:
        self._env, self._describe, self._length = env, describe, length
        self._on_episode = on_episode

    def play(self, problem: Problem, genotypes: np.ndarray, seeds: Iterable[int]) -> list[Played]:
        pairs = zip(genotypes, seeds, strict=True)
        return [self._episode(problem, genotype, int(seed)) for genotype, seed in pairs]

    def _episode(self, problem: Problem, genotype: np.ndarray, seed: int) -> Played:
        self._on_episode()
        layers, env = problem.network.raw_layers(genotype), self._env
        seen, outputs, rewards = [np.array(env.reset(seed=seed)[0], np.float32)], [], []
        for _ in range(self._length):
            outputs.append(act(layers, seen[-1]))
            observation, reward, terminated, truncated, _ = env.step(problem.action(outputs[-1]))
            seen.append(np.array(observation, np.float32))
            rewards.append(np.array(reward, np.float32))
            if terminated or truncated:
                break
        observations, actions = np.array(seen), problem.action(np.array(outputs))
        descriptor = self._described(observations, actions)
        return Played(observations, np.array(outputs), np.array(rewards), terminated, descriptor)

    def _described(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        try:
            return np.array(self._describe(observations, actions), np.float32).reshape(-1)
        except Exception as error:
            raise InputError(
                f"The descriptor failed ({type(error).__name__}: {error}). It gets an episode's "
                "observations and actions, and gives some numbers from 0 to 1."
            ) from error

    def first_look(self, settings: Settings, names: Any) -> tuple[Problem, np.ndarray, int]:
        """The problem, the size of each reward in a step, and the descriptor's length."""
        env, rng = self._env, np.random.default_rng(settings.seed)
        (size,), limits = env.observation_space.shape or (), env.action_space
        assert isinstance(limits, gymnasium.spaces.Box)
        sizes = (size, *settings.policy_hidden, *limits.shape)
        common: dict[str, Any] = {
            "env_id": env.spec.id if env.spec else type(env.unwrapped).__name__,
            "actions": (tuple(limits.low.tolist()), tuple(limits.high.tolist())),
        }
        plain = Network(sizes, (0.0,) * size, (1.0,) * size)
        played = self.play(
            Problem(objectives=(), network=plain, **common),
            plain.random(rng, FIRST_EPISODES),
            rng.integers(2**30, 2**31, FIRST_EPISODES),
        )
        seen, _, rewards = (np.concatenate([each[at] for each in played]) for at in range(3))
        count = rewards.shape[1] if rewards.ndim == 2 else 1
        if not 2 <= count <= 6 or len(names or range(count)) != count:
            raise InputError(
                f"The reward must be a vector of 2 to 6 numbers, as in MO-Gymnasium, and "
                f"`objectives` must name each, but it has shape {rewards.shape[1:]}."
            )
        if not (np.isfinite(seen).all() and np.isfinite(rewards).all()):
            raise InputError("The environment gave NaN or infinity under random controllers.")
        network = Network(sizes, tuple(seen.mean(0).tolist()), tuple(_spread(seen).tolist()))
        names = tuple(names or (f"reward{at}" for at in range(count)))
        problem = Problem(objectives=names, network=network, **common)
        return problem, _spread(rewards), len(played[0].descriptor)

    def experience(self, problem: Problem, played: list[Played], scales: np.ndarray) -> Experience:
        def padded(rows: list[np.ndarray], length: int = self._length) -> Any:
            return np.array([np.pad(each, ((0, length - len(each)), (0, 0))) for each in rows])

        observations, outputs, rewards, terminated, descriptors = map(
            list, zip(*played, strict=True)
        )
        return Experience(
            observation=problem.network.normalise(padded(observations, self._length + 1)),
            action=padded(outputs),
            rewards=padded(rewards) / scales,
            descriptors=padded([each[None] for each in descriptors]),
            lived=padded([np.ones((len(each), 1), bool) for each in rewards])[..., 0],
            fell=np.array(terminated),  # type: ignore[arg-type]
        )


def _spread(rows: np.ndarray) -> np.ndarray:
    """Of each column. One that hardly varied in these episodes may in later ones."""
    deviations = rows.std(0)
    return np.where(deviations > 1e-6, deviations, 1).clip(0.1 * np.median(deviations))
