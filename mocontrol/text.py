"""Reading what people type and save: TOML files, numbers and names."""

from __future__ import annotations

import codecs
import math
import operator
import os
import re
import shlex
import sys
import tomllib
import unicodedata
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
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+), column (\d+)", str(error))
        advice = place and _pasting_slip(text.split("\n")[int(place[1]) - 1], int(place[2]) - 1)
        advice = advice or 'Lines look like cells = 64 or algo = "mome".'
        raise InputError(f"{path} is not valid TOML: {error}. {advice}") from error
    except RecursionError:
        raise InputError(f"{path} has brackets nested too deeply. Check the file.") from None
    except ValueError:
        raise InputError(f"{path} has a number with too many digits. Check the file.") from None


def _pasting_slip(line: str, column: int) -> str | None:
    """What copying from a page or a chat has left on a line that TOML refuses."""
    if line.lstrip().startswith(("```", "~~~")):
        return "That line is a Markdown fence. Delete it, and the one that closes it."
    odd = next((char for char in line[column:].split("#")[0] if not char.isascii()), None)
    if odd is None:
        return None
    found = f"It has a {unicodedata.name(odd, 'character').lower()} (U+{ord(odd):04X})."
    repairs = {"Zs": "a plain space", "Pi": 'a straight "', "Pf": 'a straight "', "Pd": "a plain -"}
    repair = "a plain -" if odd == "\u2212" else repairs.get(unicodedata.category(odd))
    if repair:
        return f"{found} Type {repair} in its place."
    return f"{found} Delete it, or put the name or text that holds it in quotes."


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


def counted(count: int, noun: str) -> str:
    """Such as `1 controller` or `1,200 controllers`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shell_word(path: Path | str) -> str:
    """A path as one word of a printed command, for this system's shell."""
    text = f"./{path}" if str(path).startswith("-") else str(path)
    if sys.platform != "win32":
        return shlex.quote(text)
    if re.fullmatch(r"[\w./\\:-]+", text):
        return text
    # Double quotes suit both cmd and PowerShell, but PowerShell alone has a way to hold a $.
    if re.search("[$`]", text):
        return "'" + text.replace("'", "''") + "'"
    return '"' + re.sub(r"(\\+)$", r"\1\1", text) + '"'
