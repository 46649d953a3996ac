"""Files under checksums, written so that a reader sees all of them or none."""

from __future__ import annotations

import contextlib
import hashlib
import json
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mocontrol.errors import DamageError, StorageError

MAX_INDEX_BYTES = 64 * 2**20

RESTORE = "Restore it from a copy."

MALFORMED = (LookupError, TypeError, ValueError, AttributeError, RecursionError, OverflowError)
"""What reading a file of the wrong shape can raise."""


def damaged(path: Path, problem: str) -> DamageError:
    return DamageError(f"{path} is damaged: {problem}. {RESTORE}")


@contextlib.contextmanager
def writing(path: Path, advice: str = "") -> Iterator[None]:
    """Turn a failure to write into an error that names `path`."""
    try:
        yield
    except OSError as error:
        raise StorageError(
            f"Cannot write {path}: {error.strerror or error}. "
            f"Free some space, or check the path and its permissions. {advice}".strip()
        ) from error


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of files, is on the disk."""
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def replace_file(path: Path, data: bytes) -> None:
    """Write `path` in one step: a crash leaves the old content or the new."""
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.write_bytes(data)
        sync(draft)
        draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    sync(path.parent)


def seal(folder: Path, files: dict[str, bytes]) -> dict[str, dict[str, Any]]:
    """Add `files` to `folder`; flush it all to disk; give each file's size and checksum."""
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    listing = {}
    for path in sorted(folder.rglob("*")):
        sync(path)
        if path.is_file():
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            listing[path.relative_to(folder).as_posix()] = {
                "bytes": path.stat().st_size,
                "sha256": digest,
            }
    sync(folder)
    return listing


def _digest(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def write_index(path: Path, kind: str, version: int, content: dict[str, Any]) -> None:
    """Write the JSON file that describes a sealed folder, with a checksum of its own."""
    content = json.loads(
        json.dumps({"format": kind, "format_version": version, **content}, allow_nan=False)
    )
    replace_file(
        path, json.dumps({**content, "sha256": _digest(content)}, indent=1).encode() + b"\n"
    )


def read_index(path: Path, kind: str, newest: int) -> dict[str, Any]:
    data = _read(path.parent, path.name, MAX_INDEX_BYTES)
    try:
        content = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise damaged(path, "it is not valid JSON") from error
    if not isinstance(content, dict) or content.get("format") != kind:
        raise DamageError(f"{path} does not describe a {kind}. Check the path.")
    version = content.get("format_version")
    if isinstance(version, int) and version > newest:
        raise StorageError(
            f"{path} has format version {version}, and this mocontrol reads up to {newest}. "
            "Upgrade mocontrol."
        )
    if content.pop("sha256", None) != _digest(content):
        raise damaged(path, "its content does not match its checksum")
    return content


def read_sealed(
    root: Path, folder: str, listing: dict[str, dict[str, Any]], most_bytes: float = math.inf
) -> dict[str, bytes]:
    """The content of every listed file of `root / folder`, checked against the listing."""
    if sum(expected["bytes"] for expected in listing.values()) > most_bytes:
        raise StorageError(
            f"{root} holds over {most_bytes / 2**30:g} GB, which is the limit. Train it with a "
            "lower export_size, or smaller networks."
        )
    files = {}
    for name, expected in listing.items():
        relative = f"{folder}/{name}" if folder else name
        data = _read(root, relative, expected["bytes"])
        if len(data) != expected["bytes"]:
            raise damaged(root / relative, f"it should have {expected['bytes']:,} bytes")
        if hashlib.sha256(data).hexdigest() != expected["sha256"]:
            raise damaged(root / relative, "its content does not match its checksum")
        files[name] = data
    return files


def _read(root: Path, name: str, limit: int) -> bytes:
    """Up to `limit + 1` bytes of a regular file inside `root`."""
    path = root / name
    plain = all(re.fullmatch(r"[\w.-]+", part) and part != ".." for part in name.split("/"))
    if not plain or not Path(os.path.realpath(path)).is_relative_to(os.path.realpath(root)):
        raise StorageError(
            f"{path} leads out of {root}, and was not read. Put the file itself there."
        )
    try:
        if not path.is_file():
            raise DamageError(f"{path} is missing. {RESTORE}")
        with path.open("rb") as file:
            return file.read(min(limit, path.stat().st_size) + 1)
    except OSError as error:
        raise StorageError(
            f"Cannot read {path}: {error.strerror}. Check its permissions."
        ) from error
