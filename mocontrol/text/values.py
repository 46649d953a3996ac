"""Numbers, lists, names and paths as people type them."""

from __future__ import annotations

import math
import operator
import os
import re
from pathlib import Path
from typing import Any

from mocontrol.errors import InputError


def given_path(value: object, name: str) -> Path:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or "\0" in text:
        raise InputError(f"{name} must be a path, not {value!r}.")
    return Path(os.path.expanduser(text))


def number(value: object, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """`value`, a number or its text, as a finite float from `low` to `high`."""
    valid = "a finite number" if low == -math.inf else f"a number of at least {low:g}"
    if high < math.inf:
        valid = f"a number from {low:g} to {high:g}"
    problem = f"{name} must be {valid}, such as 0.7, not {value!r}."
    if isinstance(value, str) and re.fullmatch(r"\s*-?\d+,\d+\s*", value):
        raise InputError(f"{problem} Use a decimal point: {value.strip().replace(',', '.')}.")
    try:
        result = math.nan if isinstance(value, bool) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError, RuntimeError):
        raise InputError(problem) from None
    if high == 1 and 2 <= result <= 100:
        raise InputError(f"{problem} For {result:g}%, write {result / 100:g}.")
    if not (math.isfinite(result) and low <= result <= high):
        raise InputError(problem)
    return result


def whole_number(value: Any, name: str, low: int, high: int) -> int:
    """`value`, an integer of any type or its text, as an `int` from `low` to `high`."""
    try:
        result = int(value) if isinstance(value, str) else operator.index(value)
    except (TypeError, ValueError):
        result = None
    if result is None or isinstance(value, bool) or not low <= result <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")
    return int(result)


def seeds_from(first: Any, episodes: Any) -> range:
    first = whole_number(first, "The seed", 0, 2**62)
    return range(first, first + whole_number(episodes, "The number of episodes", 1, 100_000))


def broken_rule(problem: Any) -> str:
    """One of pydantic's errors, as the end of a sentence about the value."""
    rule = re.sub(r"^(Input|Tuple|List|Dictionary)", "it", problem["msg"])
    rule = re.sub(r" after validation|,? unable to .*| or instance of \w+", "", rule)
    comma = re.fullmatch(r"\s*-?\d+,\d+\s*", str(problem["input"]))
    return (
        f"{rule.replace('valid dictionary', 'table')}."
        + " Use a decimal point, as in 0.5." * bool(comma)
    )


def items(value: Any) -> list[Any]:
    """The items of a sequence, or of text such as `0.4,0.6`, `0.4, 0.6` or `[0.4 0.6]`."""
    if isinstance(value, str):
        return [item.strip("'\"") for item in re.split(r"[\s,;]+", value.strip(" \t[]()")) if item]
    try:
        return list(value)
    except TypeError:
        return [value]


def identifier(name: object, kind: str) -> str:
    """A name that is safe as a column heading, a file name and a word of a command."""
    if not isinstance(name, str) or not re.fullmatch(r"[^\W\d_][\w-]{0,63}", name):
        raise InputError(
            f"The {kind} name {name!r} is not valid. Start with a letter, and use up to 64 "
            "letters, digits, _ and -."
        )
    return name
