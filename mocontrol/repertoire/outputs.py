"""Files that the user asks for: checked before the work, and never written by halves."""

from __future__ import annotations

import os
from pathlib import Path

from mocontrol.errors import InputError
from mocontrol.repertoire.sealed import replace_file, writing
from mocontrol.text import given_path


def output_path(
    path: str | os.PathLike[str], suffixes: tuple[str, ...], *, overwrite: bool
) -> Path:
    target = given_path(path, "The output")
    if target.suffix.lower() not in suffixes:
        raise InputError(f"The file name {str(target)!r} must end in {' or '.join(suffixes)}.")
    if os.path.isdir(target):
        raise InputError(f"{target} is a folder. Give a file name.")
    if os.path.exists(target) and not overwrite:
        raise InputError(
            f"{target} exists. Choose another name, or replace it with --force (overwrite=True)."
        )
    return target


def write_output(path: Path, data: bytes) -> None:
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        replace_file(path, data)
