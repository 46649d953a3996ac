"""Text files as people save them."""

from __future__ import annotations

import json
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from mocontrol.errors import InputError

MAX_TEXT_BYTES = 16 * 2**20


def read_text(path: Path) -> str:
    """A text file in UTF-8, UTF-16 or UTF-32, with any line endings."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_TEXT_BYTES >> 20} MB. Check the path.")
    encoding = json.detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}, is not Unicode text. Save the file as UTF-8."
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
