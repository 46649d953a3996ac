"""Reading what people type and save: TOML files, numbers and names."""

from __future__ import annotations

import codecs
import math
import numbers
import re
import shlex
import tomllib
from pathlib import Path
from typing import Any

from mocontrol.errors import InputError

MAX_TEXT_BYTES = 16 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """A text file in UTF-8, UTF-16 or UTF-32, with any line endings."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_TEXT_BYTES >> 20} MB. Check the path.")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}, is not {encoding} text. Save the file as UTF-8."
        ) from error
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Lines look like cells = 64 or algo = "mome".'
        ) from error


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
    except (TypeError, ValueError):
        raise InputError(problem) from None
    if high == 1 and 2 <= result <= 100:
        raise InputError(f"{problem} For {result:g}%, write {result / 100:g}.")
    if not (math.isfinite(result) and low <= result <= high):
        raise InputError(problem)
    return result


def whole_number(value: object, name: str, low: int, high: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Integral)
        or not low <= int(value) <= high
    ):
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")
    return int(value)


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


def shell_word(path: Path | str) -> str:
    """A path as one word of a printed command."""
    text = str(path)
    return shlex.quote(f"./{text}" if text.startswith("-") else text)
