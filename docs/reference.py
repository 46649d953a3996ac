"""Writes `reference.md` from the docstrings of `mocontrol` and `mocontrol.qd`."""

from __future__ import annotations

import ast
import inspect
import re
import textwrap
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from types import ModuleType
from typing import Any

import mocontrol
from mocontrol import qd, terms

INTRODUCTION = """# Python reference

Everything public. `docs/reference.py` writes this page from the docstrings.
"""

_ONLY_PASSED_ON = (
    qd.TD3,
    qd.Archive,
    qd.GradientEmitter,
    qd.IsoLineEmitter,
    qd.ReevaluationEmitter,
)
"""Users make these, and the search calls their methods."""
_ERRORS = ("Error", "Interrupted")


def _signature(function: Any) -> str:
    signature = inspect.signature(function)
    parameters = [
        each.replace(annotation=each.empty)
        for each in signature.parameters.values()
        if each.name != "self"
    ]
    return str(inspect.Signature(parameters))


def _markdown(docstring: str | None) -> str:
    """Sections such as `Args:` become lists."""
    text = re.sub(r"\n {8}", " ", inspect.cleandoc(docstring or ""))
    text = re.sub(r"^(Args|Attributes|Raises):\n", r"\1:\n\n", text, flags=re.M)
    return re.sub(r"^ {4}([*\w]+(?:, \w+)*): ", r"- `\1`: ", text, flags=re.M)


def _own_docstring(kind: type) -> str | None:
    """Not the one that a dataclass or a named tuple is given."""
    return ast.get_docstring(_definition(kind))


def _definition(kind: type) -> ast.ClassDef:
    definition = ast.parse(textwrap.dedent(inspect.getsource(kind))).body[0]
    assert isinstance(definition, ast.ClassDef)
    return definition


def _members(kind: type) -> dict[str, str]:
    """Its documented fields, properties and methods, by how they are written."""
    found = {}
    for base in reversed(kind.__mro__):
        if not base.__module__.startswith("mocontrol"):
            continue
        for field, after in pairwise(_definition(base).body):
            if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr):
                found[ast.unparse(field.target)] = ast.literal_eval(after.value)
        for name, member in vars(base).items():
            if name.startswith("_") and name != "__call__":
                continue
            if isinstance(member, property | cached_property) and member.__doc__:
                found[name] = member.__doc__
            elif inspect.isfunction(member) and member.__doc__:
                found[name + _signature(member)] = member.__doc__
    return found


def _entry(name: str, thing: Any) -> list[str]:
    if not inspect.isclass(thing):
        return [f"### `{name}{_signature(thing)}`", _markdown(thing.__doc__)]
    made_by_users = not issubclass(thing, (BaseException, mocontrol.Agent, mocontrol.Repertoire))
    signature = ""
    if made_by_users:
        signature = _signature(thing.__init__ if "__init__" in vars(thing) else thing).replace(
            "()", ""
        )
    parts = [f"### `{name}{signature}`", _markdown(_own_docstring(thing))]
    if not issubclass(thing, _ONLY_PASSED_ON):
        parts += [f"**`.{member}`** {_markdown(text)}" for member, text in _members(thing).items()]
    return parts


def _section(module: ModuleType) -> list[str]:
    things = {name: getattr(module, name) for name in module.__all__}
    functions_first = sorted(things, key=lambda name: (name.endswith(_ERRORS), name[0].isupper()))
    entries = [part for name in functions_first for part in _entry(name, things[name])]
    return [f"## `{module.__name__}`", _markdown(module.__doc__), *entries]


def page() -> str:
    parts = [INTRODUCTION.strip(), *_section(mocontrol), *_section(terms), *_section(qd)]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page())
