"""Parts of what is printed."""

from __future__ import annotations

from pathlib import Path

import oslex


def counted(count: int, noun: str) -> str:
    """Such as `1 controller` or `1,200 controllers`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shell_word(path: Path | str) -> str:
    """A path as one word of a printed command, for this system's shell."""
    return oslex.quote(f"./{path}" if str(path).startswith("-") else str(path))
