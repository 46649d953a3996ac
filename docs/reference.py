"""Writes `reference.md` from the docstrings of the public names."""

from __future__ import annotations

import inspect
from pathlib import Path
from types import ModuleType
from typing import Any

import mocontrol
from mocontrol import qd, terms

INTRODUCTION = """# Python reference

Every public name. `help(mocontrol.NAME)` gives its arguments, defaults and errors in full.
"""

_GIVEN = (
    *(mocontrol.Agent, mocontrol.Repertoire, mocontrol.EnvAgent, mocontrol.EnvRepertoire),
    *(mocontrol.Moment, qd.Parents),
)
"""Users are given these, and make none."""

_CALLED = (*_GIVEN, mocontrol.Progress, qd.Scheduler, qd.Network)
"""Users call their methods."""


def _members(kind: type) -> list[str]:
    own = [base for base in reversed(kind.__mro__) if base.__module__.startswith("mocontrol")]
    members = {name: member for base in own for name, member in vars(base).items()}
    return [
        f"`{name}()`" if inspect.isfunction(member) else f"`{name}`"
        for name, member in members.items()
        if not name.startswith("_") and hasattr(member, "__get__")
    ]


def _entry(name: str, thing: Any) -> str:
    if thing not in (*_GIVEN, qd.TD3Settings) and not name.endswith(("Error", "Interrupted")):
        parameters = inspect.signature(thing).parameters.values()
        name += f"({', '.join('**' * (x.kind == x.VAR_KEYWORD) + x.name for x in parameters)})"
    summary = inspect.cleandoc(thing.__doc__).split("\n\n")[0].replace("\n", " ")
    members = (
        f" It has {', '.join(_members(thing))}." if thing in _CALLED and _members(thing) else ""
    )
    return f"- `{name}`: {summary}{members}\n"


def _section(module: ModuleType) -> str:
    names = sorted(
        module.__all__, key=lambda x: (x.endswith(("Error", "Interrupted")), x[0].isupper())
    )
    entries = "".join(_entry(name, getattr(module, name)) for name in names)
    return f"\n## `{module.__name__}`\n\n{entries}"


def page() -> str:
    return INTRODUCTION + "".join(map(_section, (mocontrol, terms, qd)))


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page())
