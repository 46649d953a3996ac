"""The contents of a robot file that is being worked out, with the reason for each key."""

from __future__ import annotations

import re
import textwrap
from dataclasses import dataclass, field
from typing import Any

import tomli_w

from mocontrol.robots.file import RobotFile, checked


@dataclass(frozen=True)
class Guess:
    values: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)

    def having(self, key: str, value: Any, reason: str) -> Guess:
        return Guess(self.values | {key: value}, self.reasons | {key: reason})

    @property
    def file(self) -> RobotFile:
        """Even before it has feet."""
        return checked({"feet": {"unknown": ""}} | self.values)

    def text(self) -> str:
        keys = sorted(self.values, key=lambda key: isinstance(self.values[key], dict))
        entries = (f"{_comment(self.reasons[key])}\n{_toml(key, self.values[key])}" for key in keys)
        heading = "# Guessed from the model by `mocontrol init`. Change what is wrong.\n"
        return "\n".join([heading, *entries])


def _comment(reason: str) -> str:
    return textwrap.fill(" ".join(reason.split()), 100, initial_indent="# ", subsequent_indent="# ")


def _toml(key: str, value: Any) -> str:
    """With each list on one line."""
    text = tomli_w.dumps({key: value})
    return re.sub(r",\n\]", "]", re.sub(r"(\[|,)\n    ", r"\1 ", text)).replace("= [ ", "= [")
