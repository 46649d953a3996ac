"""Arguments that several commands share. Numbers arrive as text, for the library to check."""

from __future__ import annotations

import functools
import inspect
import json
import os
import runpy
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any, get_type_hints

import typer

import mocontrol
from mocontrol import InputError
from mocontrol.errors import first_line
from mocontrol.settings.algorithms import ALGORITHMS
from mocontrol.simulators import SIMULATORS
from mocontrol.text import given_path

from .help import unwrapped

if TYPE_CHECKING:
    from mocontrol import Agent, Repertoire
    from mocontrol.runtime.origin import Origin

PRESET_NAMES = ("smoke", "quick", "gpu", "full", "paper")
"""Importing the presets themselves would slow every command."""


def _text(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


def count(help: str) -> Any:
    return _text("N", help)


def _choices(names: Iterable[str], default: str) -> str:
    """Wrapped here, since the help would break a name at its hyphen."""
    return unwrapped(
        *textwrap.wrap(
            f"One of {', '.join(names)}. Default: {default}.", 52, break_on_hyphens=False
        )
    )


_WHICH_DEFAULT = "Default: the newest finished run, else the bundled ant."

Which = Annotated[
    str | None,
    typer.Argument(
        metavar="[REPERTOIRE]",
        help=f"A run's folder, or a robot's name. {_WHICH_DEFAULT}",
    ),
]
WhichOrFile = Annotated[
    str | None,
    typer.Argument(
        metavar="[REPERTOIRE]",
        help=f"A run's folder, a robot's name, or a controller's .npz file. {_WHICH_DEFAULT}",
    ),
]
Id = Annotated[str | None, _text("ID", "A controller's id, in place of picking.", "--id")]
Seed = Annotated[str, _text("S", "Seed of the first episode. Default 0.")]
Disable = Annotated[list[str] | None, _text("PART", "A motor or leg with no torque. Repeatable.")]
Code = Annotated[
    str | None, _text("FILE", "Python that defines its own objectives or descriptor. It is run.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON value, and nothing else.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the output if it exists.")]
Set = Annotated[list[str] | None, _text("KEY=VALUE", "Override a setting. Repeatable.", "--set")]
Config = Annotated[str | None, _text("FILE", "A TOML file of settings.")]
Preset = Annotated[
    str | None, _text("NAME", _choices(PRESET_NAMES, "quick on a CPU, and gpu on a GPU"))
]
Minutes = Annotated[str | None, _text("M", "Time limit of a run, everything included.")]
Iterations = Annotated[
    str | None, _text("N", "Batches to evaluate. Lifts the preset's time limit.")
]
Simulator = Annotated[str | None, _text("NAME", _choices(SIMULATORS, "auto, the fastest here"))]
Algo = Annotated[str | None, _text("NAME", _choices(ALGORITHMS, "mome-pgx"))]


@dataclass(frozen=True)
class Preference:
    """The options of every command that picks, under the names of `Repertoire.pick`."""

    speed_weight: Annotated[
        str | None, _text("W", "From 0 (cheapest) to 1 (fastest). Default 0.5.")
    ]
    weights: Annotated[
        str | None, _text("A,B,C", "One weight per objective, in place of --speed-weight.")
    ]
    descriptor: Annotated[str | None, _text("0.4,0.6", "Per foot, the share of time on the floor.")]
    min_speed: Annotated[str | None, _text("V", "Least speed, m/s.")]
    max_energy: Annotated[str | None, _text("E", "Most energy, in the unit that pick shows.")]
    max_fall_rate: Annotated[
        str | None, _text("P", "Largest share of episodes with a fall. Default 0.1.")
    ]
    min_robustness: Annotated[
        str | None, _text("P", "Least share of varied worlds in which it stays up.")
    ]

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def in_python(self) -> dict[str, Any]:
        """The same as numbers, once `pick` has accepted them."""
        from mocontrol.repertoire.picking import DEFAULT_SPEED_WEIGHT
        from mocontrol.text import items, number

        request: dict[str, Any] = {} if self.weights else {"speed_weight": DEFAULT_SPEED_WEIGHT}
        for name, text in self.given().items():
            numbers = [number(item, name) for item in items(text)]
            request[name] = numbers if name in ("weights", "descriptor") else numbers[0]
        return request


def picks(command: Callable[..., None]) -> Callable[..., None]:
    """Typer sees an option for each field of the command's parameter `preference`."""
    hints = get_type_hints(Preference, include_extras=True)
    signature, parameters = inspect.signature(command, eval_str=True), []
    for parameter in signature.parameters.values():
        if parameter.name == "preference":
            for name, hint in hints.items():
                parameters.append(parameter.replace(name=name, annotation=hint, default=None))
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def gathered(**options: Any) -> None:
        command(preference=Preference(**{name: options.pop(name) for name in hints}), **options)

    gathered.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    gathered.__annotations__ = {each.name: each.annotation for each in parameters}
    return gathered


def load_robot(which: str | None) -> Repertoire:
    from mocontrol.runtime import repertoire

    return repertoire.load_robot(which)


def chosen_agent(repertoire: Repertoire, id: str | None, preference: Preference) -> Agent:
    request = preference.given()
    if id is None:
        return repertoire.pick(**request)
    if request:
        raise InputError(
            f"--id names one controller, so leave out --{next(iter(request)).replace('_', '-')}."
        )
    return repertoire.get(id)


def exported_agent(which: str | None) -> Agent | None:
    """The controller in `which`, if that is a file of `mocontrol export`."""
    if which and which.lower().endswith(".npz") and not os.path.isdir(which):
        return mocontrol.load_agent(which)
    return None


def own_code(file: str | None, origin: Origin) -> dict[str, Any]:
    """Arguments for `GaitInfo`, from the user's `file`."""
    if file is None:
        return {}
    from mocontrol.runtime.measures import defined_in

    try:
        namespace = runpy.run_path(str(given_path(file, "--code")))
    except Exception as error:
        raise InputError(f"{file} cannot be run: {first_line(error)}. Check the file.") from error
    return defined_in(namespace, origin.objectives, origin.descriptor)


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2))
