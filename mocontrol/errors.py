"""The errors a user can cause, and the wording they share."""

from __future__ import annotations

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class MocontrolError(Exception):
    """Base of every error that a user can cause. The message names the cause and the fix."""


class InputError(MocontrolError, ValueError):
    """An argument, a setting or a file of the user's is not valid."""


class StorageError(MocontrolError):
    """A repertoire, run folder or checkpoint is missing, damaged, in use or cannot be written."""


class DamageError(StorageError):
    """A stored file is missing, or is not as it was written."""


class NoControllerError(MocontrolError, LookupError):
    """No controller meets the request."""


class TrainingError(MocontrolError):
    """Training cannot start, or cannot go on."""


class DeviceError(TrainingError):
    """A GPU's driver refused a call."""


class TrainingInterrupted(MocontrolError):
    """A signal stopped training. Every finished iteration is in the checkpoint."""

    def __init__(self, message: str, signal_number: int) -> None:
        super().__init__(message)
        self.signal_number = signal_number


class MissingDependencyError(MocontrolError, ImportError):
    """An optional package or a system library is not installed."""


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with the likely intended one."""
    options = list(choices)
    close = difflib.get_close_matches(str(name).lower(), options, n=1, cutoff=0.55)
    message = f"Unknown {kind} {name!r}."
    if close:
        message += f" Did you mean {close[0]!r}?"
    if len(options) <= 16 or not close:
        message += f" Choose from: {', '.join(options)}."
    return InputError(message)


def first_line(error: BaseException) -> str:
    """Of another library's error, to quote within a sentence."""
    return str(error).strip().split("\n")[0][:200].rstrip(".")


def out_of_memory(error: BaseException) -> bool:
    """In the words of XLA, or of CUDA's driver."""
    return any(words in first_line(error) for words in ("RESOURCE_EXHAUSTED", "OUT_OF_MEMORY"))


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install the extra that holds it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingDependencyError(
            f"This needs the package {module.split('.')[0]!r}. "
            f'In your mocontrol checkout, run: pip install ".[{extra}]"'
        ) from error
