"""What every task has: a state, an observation of it, and a step from one state to the next."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from mocontrol.compiler.batch import Array, stacked, unstacked
from mocontrol.compiler.functions import sin_cos
from mocontrol.compiler.layout import Layout
from mocontrol.compiler.numbers import Fields, Number, Vector, choose, flag, vector
from mocontrol.physics.world import block_layout
from mocontrol.robots import Robot
from mocontrol.tasks.commands import Orders
from mocontrol.tasks.conditions import Conditions
from mocontrol.tasks.draws import EVENTS, SENSORS, Draws, first_states
from mocontrol.tasks.sensors import Observation, Sensor
from mocontrol.tasks.terms import COMMON, Moment, Term
from mocontrol.tasks.worlds import Worlds

if TYPE_CHECKING:
    from mocontrol.robots.model import Model

SECONDS_BETWEEN_PUSHES = 4.0


class Outcome(NamedTuple):
    state: Fields
    terms: Fields
    fell: Number
    """1 if the episode ends here."""


class Task(ABC):
    """A robot's task, in some conditions. A driver of any physics runs:

        action = controller(task.observe(state))
        body = physics(task.drive(state, action))
        state, terms, fell = task.advance(state, action, body)

    Attributes:
        layout: Of an episode's state: the robot's, its latest `actions`, its world, and whatever
            else carries from step to step. Each step starts at x = y = 0, where float32 measures
            it best, and heights are over the slope.
        block: Of what the physics reads and writes.
    """

    own_terms: ClassVar[tuple[Term, ...]] = ()
    moment: ClassVar[type[Moment]] = Moment

    def __init__(self, model: Model, conditions: Conditions, terms: Sequence[Term] = ()) -> None:
        self.model, self.robot, mj = model, model.robot, model.mj
        self.observation = Observation(self.sensors(self.robot))
        self.worlds = worlds = Worlds(model, conditions, self.observation)
        self.terms = {term.name: term for term in (*COMMON, *self.own_terms)}
        self.added_terms: list[Term] = []
        self.add_terms(terms)
        self.block, carried = block_layout(model, worlds.varied), self._carried()
        by_chance = bool(carried or worlds.varied & {"noise", "push"})
        self.layout = Layout(
            qpos=mj.nq,
            qvel=mj.nv,
            act=mj.na,
            actions=self.robot.actions * max(worlds.late_steps, 1),
            **worlds.lengths,
            **carried,
            **({"draws": 2} if by_chance else {}),
        )
        self.draws = 2 + worlds.draws.size
        """How many uniform draws `begin` takes."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model, self.worlds.conditions, self.added_terms)

    def add_terms(self, terms: Sequence[Term]) -> None:
        """Before any simulator is made for it."""
        self.added_terms += [term for term in terms if term.name not in self.terms]
        self.terms |= {term.name: term for term in self.added_terms}

    # What each task defines.

    @staticmethod
    @abstractmethod
    def sensors(robot: Robot) -> list[Sensor]:
        """What the actor sees."""

    def privileged(self, state: Fields) -> Vector:
        """What the critic sees besides, at about unit size."""
        return vector([])

    def _carried(self) -> dict[str, int]:
        """The lengths of its own fields of the state."""
        return {}

    def _first(self, orders: Orders | Array) -> dict[str, Array]:
        """Those that do not start at zero."""
        return {}

    def _moved_on(self, moment: Any, draws: Draws) -> Fields:
        """Those fields after a step."""
        return {}

    def _pushing(self, state: Fields) -> tuple[Number, Number]:
        """Factors for how often it is pushed, and how hard."""
        return 1.0, 1.0

    @abstractmethod
    def reward(self, terms: Fields, fell: Number) -> Number:
        """Of its Gymnasium environment."""

    # Starting.

    def start(self, rng: np.random.Generator) -> np.ndarray:
        state = self.robot.start(rng, self.model.rest)
        return self.begin(state[None], rng.random((1, self.draws)))[0]  # type: ignore[no-any-return]

    def starts(
        self,
        seeds: Iterable[int],
        conditions: Conditions | None = None,
        orders: Orders = Orders.GIVEN,
    ) -> np.ndarray:
        """`[episodes, layout.size]`: those of `env.reset(seed=...)`."""
        rngs = [np.random.default_rng(int(seed)) for seed in seeds]
        states = np.array([self.robot.start(rng, self.model.rest) for rng in rngs])
        uniform = np.array([rng.random(self.draws) for rng in rngs])
        return self.begin(states, uniform, conditions, orders=orders)  # type: ignore[no-any-return]

    def begin(
        self,
        states: Array,
        uniform: Array,
        conditions: Conditions | None = None,
        xp: Any = np,
        *,
        severity: Array = 1.0,
        orders: Orders | Array = Orders.GIVEN,
    ) -> Array:
        """Episodes from the robot's `states`, with worlds from `[episodes, draws]` draws.

        `severity` is that of `Worlds.drawn`. It and `orders` may be `[episodes, 1]`.
        """
        fields = dict(zip(("qpos", "qvel", "act"), self.model.split(states), strict=True))
        fields |= self.worlds.drawn(uniform[:, 2:], conditions, xp, severity) | self._first(orders)
        fields["draws"] = first_states(uniform[:, :2], xp)
        if "ground" in fields:
            robot, (slope, bumps, _) = self.robot, xp.split(fields["ground"], [2, 3], axis=1)
            clear = bumps / 2 + self.model.reach * xp.linalg.norm(slope, axis=1, keepdims=True)
            fields["qpos"] = (
                fields["qpos"] + clear * np.eye(robot.positions)[robot.hidden_positions]
            )
            fields["place"] = states[:, :2] * np.array([1, not robot.planar])
        return self.layout.join(fields, len(states), xp)

    def nominal(self, states: np.ndarray) -> np.ndarray:
        """Episodes from the robot's `states`, in the model's own world."""
        return self.begin(states, np.zeros((len(states), self.draws)), Conditions())  # type: ignore[no-any-return]

    def are_nominal(self, starts: np.ndarray) -> bool:
        worlds = self.layout.split(starts), self.layout.split(self.nominal(self.model.rest[None]))
        names = self.worlds.lengths.keys() - {"place"} | self._first(Orders.GIVEN).keys()
        size = {"ground": 3}  # Its phases mean nothing on level ground.
        return all(
            np.allclose(*(each[name][:, : size.get(name)] for each in worlds)) for name in names
        )

    # Stepping.

    def observe(self, state: Fields) -> Vector:
        seen, observation = self.observation.read(self.model, state), self.observation
        if "bias" in state:
            seen[observation.bias > 0] += state["bias"]
        if "noise" in state:
            draws = Draws(state["draws"], SENSORS)
            for at in np.flatnonzero(observation.noise):
                seen[at] += draws.signed() * state["noise"][0] * observation.noise[at]
        return seen

    def observations(self, states: Array, xp: Any = np) -> Array:
        """`observe`, for an array of states."""
        seen = self.observe(self.layout.load_all(unstacked(states, xp)))
        return stacked(seen, states.shape[:-1], xp)

    def drive(self, state: Fields, action: Vector) -> Fields:
        """The fields of `block` that the physics reads."""
        given = {name: state[name] for name in self.block.lengths if name in state}
        hidden, skip = self.robot.hidden_positions, self.robot.frame_skip
        given["qpos"] = vector([*[0.0] * hidden, *state["qpos"][hidden:]])
        if "delay" not in state:
            return given | {"ctrl": self._controls(action)}
        earlier, lag = state["actions"].reshape(-1, self.robot.actions), state["delay"][0]
        late, early = action, earlier[0]
        for older in earlier[1:]:
            beyond = lag > skip
            late, early = choose(beyond, early, late), choose(beyond, older, early)
            lag -= skip * flag(beyond)
        controls = {"ctrl": self._controls(late), "early": self._controls(early)}
        return given | controls | {"lag": vector([lag])}

    def _controls(self, action: Vector) -> Vector:
        ctrl = vector([0.0] * self.model.mj.nu)
        ctrl[self.model.driven] = action
        return ctrl

    def advance(self, state: Fields, action: Vector, body: Fields) -> Outcome:
        """`body` holds the fields of `block` that the physics wrote."""
        robot, after = self.robot, dict(state)
        if "ground" in state:
            moved = vector([body["qpos"][0], robot.sideways(body["qpos"])])
            rise, after["place"] = state["ground"][:2] @ moved, state["place"] + moved
            body = body | {
                "qpos": body["qpos"] - np.eye(robot.positions)[robot.hidden_positions] * rise
            }
        moment = self.moment(self.model, state, action, body)
        after |= {name: body[name] for name in ("qpos", "qvel", "act")}
        after["actions"] = vector([*action, *state["actions"][: -robot.actions]])
        if "draws" in state:
            draws = Draws(state["draws"], EVENTS)
            after["qvel"] = body["qvel"] + self._push(state, draws)
            after |= self._moved_on(moment, draws)
            after["draws"] = draws.state
        terms = {
            name: np.array(term.function(moment), object).reshape(-1)
            for name, term in self.terms.items()
        }
        healthy = robot.healthy(moment.qpos, moment.qvel, moment.stumbled)
        return Outcome(after, terms, 1 - flag(healthy))

    def _push(self, state: Fields, draws: Draws) -> Vector:
        """The change in `qvel`. It draws even if there are none, so that later draws stay put."""
        often, hard = self._pushing(state)
        due, angle = draws.share() < often * self.model.dt / SECONDS_BETWEEN_PUSHES, draws.signed()
        change = vector([0.0] * self.robot.velocities)
        if "push" in state:
            (sin, cos), speed = sin_cos(math.pi * angle), hard * state["push"][0] * flag(due)
            along = [2 * flag(cos > 0) - 1] if self.robot.planar else [cos, sin]
            change[: len(along)] = vector(along) * speed
        return change

    # Sizes, from a step on plain numbers.

    @cached_property
    def _example(self) -> tuple[Fields, Moment]:
        state = self.layout.load_all(self.starts([0])[0].tolist())
        body = self.block.load_all([0.0] * self.block.size) | {"qpos": state["qpos"]}
        return state, self.moment(self.model, state, vector([0.0] * self.robot.actions), body)

    @cached_property
    def term_shapes(self) -> dict[str, tuple[int, ...]]:
        """Of one step: `()` for a number."""
        return {
            name: np.shape(term.function(self._example[1])) for name, term in self.terms.items()
        }

    @cached_property
    def privileged_size(self) -> int:
        return len(self.privileged(self._example[0]))
