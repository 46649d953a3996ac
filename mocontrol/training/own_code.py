"""The user's own objectives, descriptor and emitters, which settings know only by name."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mocontrol.errors import InputError
from mocontrol.robots import Robot
from mocontrol.scoring.objectives import (
    Descriptor,
    Objective,
    Steps,
    as_descriptor,
    as_objective,
    builtin_objectives,
)
from mocontrol.tasks import Term, observation_of, task_of
from mocontrol.text import items, number

if TYPE_CHECKING:
    from mocontrol.search.emitters.base import Emitter


@dataclass
class OwnCode:
    objectives: dict[str, Objective] = field(default_factory=dict)
    descriptor: Descriptor | None = None
    emitters: list[tuple[Emitter, float]] = field(default_factory=list)


def separate(given: dict[str, Any], robot: Robot) -> tuple[dict[str, Any], OwnCode]:
    """The settings with names in the place of code, and that code, tried out."""
    given, own = dict(given), OwnCode()
    if "objectives" in given:
        listed = [as_objective(each) for each in items(given["objectives"])]
        own.objectives = {each.name: each for each in listed if isinstance(each, Objective)}
        given["objectives"] = [getattr(each, "name", each) for each in listed]
        for objective in own.objectives.values():
            _check_objective(objective, robot)
    if callable(given.get("descriptor")) or isinstance(given.get("descriptor"), Descriptor | Term):
        own.descriptor = _checked_descriptor(given["descriptor"], robot)
        given["descriptor"] = own.descriptor.names
    if "emitters" in given:
        from mocontrol.search.emitters.base import checked_emitters

        own.emitters = checked_emitters(given["emitters"])
        given["emitters"] = {emitter.name: share for emitter, share in own.emitters} or None
    return given, own


def _check_objective(objective: Objective, robot: Robot) -> None:
    if objective.name in builtin_objectives(robot):
        raise InputError(f"{objective.name!r} is a built-in objective. Give yours another name.")
    number(objective.worst, f"worst of {objective.name}")
    number(objective.scale, f"scale of {objective.name}", 1e-12)
    _try_function(objective.function, objective.name, robot, ())


def _checked_descriptor(given: Any, robot: Robot) -> Descriptor:
    descriptor = as_descriptor(given)
    if not isinstance(given, Descriptor):
        size = _try_function(descriptor.function, "The descriptor", robot, None)[-1]
        descriptor = replace(descriptor, names=tuple(f"trait{at}" for at in range(size)))
    _try_function(descriptor.function, "The descriptor", robot, (len(descriptor.names),))
    return descriptor


def _try_function(
    function: Any, name: str, robot: Robot, trailing: tuple[int, ...] | None
) -> tuple[int, ...]:
    """Trace a user's function as the search will, and check the shape of its result."""
    import jax

    lead = (3, 7)

    def array(*trailing: int) -> Any:
        return jax.ShapeDtypeStruct(lead + trailing, np.float32)

    steps = Steps(
        observation=array(observation_of(robot).size),
        action=array(robot.actions),
        previous_action=array(robot.actions),
        velocity=array(),
        height=array(),
        power=array(),
        contacts=array(len(robot.feet)),
    )
    advice = "It gets a mocontrol.Steps; use operators, array methods and jax.numpy."
    if isinstance(function, Term):
        advice = "It gets a mocontrol.Moment; use operators, abs and mocontrol.terms."
    try:
        if isinstance(function, Term):
            shape = lead + _shape_of(function, robot)
        else:
            shape = tuple(jax.eval_shape(function, steps).shape)
    except Exception as error:
        raise InputError(
            f"{name} failed on a trial batch ({type(error).__name__}: "
            f"{str(error).splitlines()[0] if str(error) else ''}). {advice}"
        ) from error
    if shape != lead + (shape[2:3] or (1,) if trailing is None else trailing):
        wanted = "[episodes, steps]" if trailing == () else "[episodes, steps, one per name]"
        raise InputError(
            f"{name} must return {wanted}, but gave shape {shape} for {lead[0]} episodes of "
            f"{lead[1]} steps."
        )
    return shape


def _shape_of(term: Term, robot: Robot) -> tuple[int, ...]:
    """From a batch, on which what no simulator can do fails too."""
    from mocontrol.compiler.batch import stacked, unstacked
    from mocontrol.robots.model import Model

    task = task_of(Model(robot), terms=[term])
    state = task.layout.load_all(unstacked(task.starts(range(2))))
    body = task.block.load_all(unstacked(np.ones((2, task.block.size))))
    with np.errstate(all="ignore"):
        stacked(task.advance(state, body["ctrl"][: robot.actions], body).terms[term.name], (2,))
    return task.term_shapes[term.name]
