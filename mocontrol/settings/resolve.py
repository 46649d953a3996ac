"""From a preset, a settings file and overrides to validated `Settings`."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import pydantic

from mocontrol.errors import InputError, unknown
from mocontrol.repertoire.locate import NO_ROBOT
from mocontrol.robots import PAPER_ROBOTS, Robot
from mocontrol.settings.algorithms import ALGORITHMS
from mocontrol.settings.presets import (
    FOR_AN_ENV,
    OPEN_TO_AN_ENV,
    PRESETS,
    preset_values,
    reserve_within,
    starts_within,
)
from mocontrol.settings.schema import LATER_SHARES, SHARES, Settings
from mocontrol.simulators import BRAX_OWN, SIMULATORS
from mocontrol.tasks import Conditions
from mocontrol.text import broken_rule, identifier, items

BUDGET = ("minutes", "iterations")
RESUMABLE = (*BUDGET, "checkpoint_seconds", "tensorboard")
"""The settings that a resumed run may change: they do not affect the search."""

ENV_ALGORITHMS = ("mome-pgx", "mome", "mome-crowding", "mo-pga")

MAX_SOLUTIONS = 2_000_000
MOST_SHARES = 0.9

_LISTS = ("objectives", "descriptor", "policy_hidden", "critic_hidden")
_NAMED: dict[str, Collection[str]] = {
    "preset": PRESETS,
    "algo": ALGORITHMS,
    "simulator": SIMULATORS,
}


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` texts as a mapping. `Settings` converts the values."""
    values = {}
    for assignment in assignments:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not equals or not key:
            raise InputError(f"--set takes KEY=VALUE, such as --set cells=64, not {assignment!r}.")
        values[key] = value.strip("'\"")
    return values


def clean(given: Mapping[str, Any]) -> dict[str, Any]:
    """Known keys only, and text in the forms that people type made regular."""
    values = {}
    for key, value in given.items():
        name = key.replace("-", "_")
        value = value.tolist() if hasattr(value, "tolist") else value  # From NumPy or a tensor.
        if name not in Settings.model_fields:
            raise unknown("setting", key, Settings.model_fields)
        if name in _NAMED:
            value = str(value).strip().lower().replace("_", "-")
            if value not in _NAMED[name]:
                raise unknown("algorithm" if name == "algo" else name, given[key], _NAMED[name])
        elif name in _LISTS and value is not None:
            value = items(value)
        elif name == "conditions" and value is not None:
            value = Conditions.parse(value).plain()
        elif name in BUDGET and str(value).lower() == "none":
            value = None
        if isinstance(value, bool) and Settings.model_fields[name].annotation is not bool:
            raise InputError(
                f"The setting {name} cannot be {value}. {Settings.model_fields[name].description}"
            )
        values[name] = value
    return values


def resolve(
    robot: Robot, given: Mapping[str, Any], *, accelerator: bool, multiprocessors: int = 0
) -> Settings:
    """The preset's values for `robot`, overridden by `given`.

    `accelerator` is whether the physics runs on one, and `multiprocessors` those of all the GPUs.
    """
    given = clean(given) | {"robot": robot.name}
    preset = given.get("preset", "gpu" if accelerator else "quick")
    values = preset_values(preset, robot, given.get("algo", "mome-pgx"), multiprocessors)
    values["preset"] = preset
    speed_is_first = list(given.get("objectives", ["speed"]))[:1] == ["speed"]
    if values.get("conditioning") == "targets" and not speed_is_first:
        values["conditioning"] = "preferences"
    if given.get("conditioning") == "none":
        values["injection_share"] = 0.0
    if "conditions" in given:
        values["breed_in_conditions"] = True
    if given.get("simulator") in BRAX_OWN and not values.get("breed_in_conditions", True):
        values["conditions"] = None
    if minutes := _parsed(_with_budget(values, given)).minutes:
        values["expert_starts"] = starts_within(minutes, values.get("expert_starts", 1))
        values |= reserve_within(minutes, robot, values)
    settings = _validated(_with_budget(_making_room(values, given), given))
    if settings.pilot_share and robot.task != "steer":
        raise InputError("Only a robot that is steered has a pilot. Set pilot_share=0.")
    if settings.pilot_share and min(settings.policy_hidden) < 2:
        raise InputError("A pilot needs policy_hidden of at least 2 in each layer. Raise it.")
    return settings


def resolve_for_env(given: Mapping[str, Any], stored: Mapping[str, Any] | None) -> Settings:
    """The settings of `train_env`. `stored` are those of a run to resume."""
    given = clean(given)
    for name in given.keys() - {*FOR_AN_ENV, *OPEN_TO_AN_ENV}:
        raise unknown("setting of train_env", name, [*FOR_AN_ENV, *OPEN_TO_AN_ENV])
    if stored:
        return resolve_resumed(stored, NO_ROBOT, given)
    if "episode_length" not in given:
        raise InputError("The environment has no time limit. Pass episode_length.")
    if given.get("algo", "mome") not in ENV_ALGORITHMS:
        raise unknown("algorithm of train_env", given["algo"], ENV_ALGORITHMS)
    values = _with_budget(FOR_AN_ENV, given)
    return _validated(values | {"robot": NO_ROBOT, "front_episodes": 1000})


def _making_room(values: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The preset's `values`, lowered or raised where they would conflict with those given."""
    asked, room = _parsed(values | given), {}
    yielding = [name for name in LATER_SHARES if name not in given]
    wanted = sum(getattr(asked, name) for name in yielding)
    others = sum(getattr(asked, name) for name in SHARES + LATER_SHARES) - wanted
    if wanted and others + wanted > MOST_SHARES:
        factor = max(MOST_SHARES - others, 0) / wanted
        room = {name: factor * getattr(asked, name) for name in yielding}
    fewest, most = sorted((asked.cell_episodes, asked.front_episodes))
    if "cell_episodes" in given:
        return values | room | {"front_episodes": most}
    return values | room | {"cell_episodes": fewest}


def resolve_resumed(stored: Mapping[str, Any], robot: str, given: Mapping[str, Any]) -> Settings:
    """The settings of an existing run, with a new budget if one is given."""
    before, given = _validated(clean(stored)), clean(given) | {"robot": robot}
    after = _parsed(_with_budget(before.model_dump(), given))
    same_physics = not {before.simulator, after.simulator} & set(BRAX_OWN)
    free = (*RESUMABLE, "simulator") if same_physics else RESUMABLE
    changed = [
        f"{name} (was {getattr(before, name)!r}, now {getattr(after, name)!r})"
        for name in Settings.model_fields
        if name not in free and getattr(before, name) != getattr(after, name)
    ]
    if changed:
        raise InputError(
            f"A resumed run cannot change {', '.join(changed)}. Only {', '.join(free)} may "
            "change. To go on with other settings, start a new run with --from."
        )
    return _validated(after.model_dump())


def _with_budget(values: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """A budget of the user's replaces the old one whole: `--iterations` lifts a time limit."""
    if any(given.get(name) is not None for name in BUDGET):
        values = values | dict.fromkeys(BUDGET)
    return values | given


def _parsed(values: dict[str, Any]) -> Settings:
    try:
        return Settings(**values)
    except pydantic.ValidationError as error:
        problem = error.errors()[0]
        name = str(problem["loc"][0])
        raise InputError(
            f"The setting {name} cannot be {values[name]!r}: {broken_rule(problem)} "
            f"({Settings.model_fields[name].description})"
        ) from None


def _validated(values: dict[str, Any]) -> Settings:
    s = _parsed(values)
    for name in (*s.objectives, *(s.descriptor or ())):
        identifier(name, "objective or descriptor")
    for name in s.emitters or ():
        identifier(name, "emitter")
    if conflict := next(_conflicts(s), None):
        raise InputError(conflict)
    return s


def _conflicts(s: Settings) -> Iterator[str]:
    """What is wrong with settings that are each valid alone."""
    algorithm, conditioned = ALGORITHMS[s.algo], s.conditioning != "none"
    if s.minutes is None and s.iterations is None:
        yield "Set minutes or iterations, or the run would never end."
    if len(set(s.objectives)) < len(s.objectives):
        yield "An objective is listed twice. List each once."
    if s.cells * s.front_size > MAX_SOLUTIONS:
        yield f"cells x front_size is over the limit of {MAX_SOLUTIONS:,}. Lower one."
    shares = {name: getattr(s, name) for name in SHARES + LATER_SHARES if getattr(s, name)}
    shares.pop("rhythm_share", None)  # It takes only what the others leave.
    if sum(shares.values()) >= 1:
        yield f"{', '.join(shares)} must sum to less than 1."
    if sum((s.emitters or {}).values()) >= 1:
        yield "The shares of your emitters must sum to less than 1."
    if s.sprint_share + s.gait_share > 1:
        yield "sprint_share and gait_share must sum to at most 1."
    if s.front_episodes < s.cell_episodes:
        yield "front_episodes must be at least cell_episodes."
    if s.injection_share and not conditioned:
        yield "injection_share needs a conditioned actor. Set conditioning, or injection_share=0."
    if conditioned and algorithm.gradients != "each":
        yield f"{s.algo} has no critic per objective to condition. Set conditioning=none."
    for name in ("reevaluation_share", "confirmation_share"):
        if name in shares and algorithm.container != "archive":
            yield f"{s.algo} reports a passive archive, which cannot re-evaluate. Set {name}=0."
    if s.conditioning == "targets" and s.objectives[0] != "speed":
        yield "conditioning=targets needs speed as the first objective. Put it first."
    if algorithm.gradients in ("speed", "energy") and algorithm.gradients not in s.objectives:
        yield f"{s.algo} needs {algorithm.gradients} among the objectives. Add it."
    if s.simulator in BRAX_OWN and Conditions.parse(s.conditions) != Conditions():
        yield f"{s.simulator} has only one world. Leave --simulator out, or set conditions=0."
    if s.simulator in BRAX_OWN and s.robot not in PAPER_ROBOTS:
        yield f"{s.simulator} has only {', '.join(PAPER_ROBOTS)}. Leave --simulator out."
