"""Where compiled programs are kept between runs."""

from __future__ import annotations

import contextlib
import hashlib
import os
import secrets
from collections.abc import Callable
from pathlib import Path

import platformdirs


def cache_folder(name: str) -> Path | None:
    """`None` if it cannot be made: a read-only home costs only the time to compile again."""
    try:
        return platformdirs.user_cache_path("mocontrol", version=name, ensure_exists=True)
    except (OSError, RuntimeError):
        return None


def cached(name: str, key: str, make: Callable[[], bytes]) -> bytes:
    """From the cache `name` if it is there and whole, or else made and put there."""
    if not (folder := cache_folder(name)):
        return make()
    file = folder / hashlib.sha256(key.encode()).hexdigest()
    with contextlib.suppress(OSError):
        stored = file.read_bytes()
        checksum, content = stored[:32], stored[32:]
        if hashlib.sha256(content).digest() == checksum:
            return content
    content = make()
    with contextlib.suppress(OSError):
        draft = folder / f".{secrets.token_hex(8)}"
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        os.replace(draft, file)
    return content
