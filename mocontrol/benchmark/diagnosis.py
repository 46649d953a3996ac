"""Checks of an installation. Native libraries are tried in other processes, in case they crash."""

from __future__ import annotations

import importlib.metadata
import platform
import subprocess
import sys
from dataclasses import dataclass
from typing import Literal

from mocontrol.errors import MocontrolError
from mocontrol.hardware.devices import LIBRARIES, nvidia_gpus
from mocontrol.repertoire import locate, store
from mocontrol.runtime import video

EXTRAS = {
    "cuda": ("cuda-bindings",),
    "onnx": ("onnx",),
    "dataset": ("minari", "h5py"),
    "report": ("matplotlib",),
    "tensorboard": ("tensorboardX",),
    "video": ("imageio-ffmpeg",),
}

_REINSTALL = "in your mocontrol checkout, run: pip install --upgrade ."
_DEVICES = (
    "from mocontrol.hardware.devices import Hardware, configure_jax; "
    "configure_jax(share_cores=False); found = Hardware.detect(); "
    "print(found.describe(), 'with' if found.has_bfloat16 else 'without', 'bfloat16'); "
    "print(found.warning() or '')"
)


@dataclass(frozen=True)
class Finding:
    level: Literal["ok", "note", "error"]
    subject: str
    detail: str
    fix: str = ""


def installed_version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


def check_versions(versions: dict[str, str | None]) -> list[Finding]:
    """Each library's version, and the combinations that are known not to work."""
    findings = [
        Finding("ok", name, version)
        if version
        else Finding("error", name, "Not installed.", _REINSTALL)
        for name, version in versions.items()
    ]

    def release(name: str) -> tuple[int, ...]:
        return tuple(
            int(part) for part in (versions.get(name) or "0").split(".")[:2] if part.isdigit()
        )

    pin = 'pip install "mujoco>=3.17,<4" "mujoco-mjx>=3.17,<4"'
    known = [
        (release("mujoco") >= (4,), "mujoco", "Brax's own pipelines crash with MuJoCo 4.", pin),
        (
            release("mujoco") != release("mujoco-mjx"),
            "mujoco-mjx",
            "It must match mujoco's version.",
            pin,
        ),
        (
            release("jax") != release("jaxlib"),
            "jaxlib",
            "It must match jax's version.",
            f'pip install "jax=={versions.get("jax")}" "jaxlib=={versions.get("jax")}"',
        ),
        (
            release("gymnasium") < (1,),
            "gymnasium",
            "The v5 robots need Gymnasium 1.",
            "pip install --upgrade gymnasium",
        ),
    ]
    return findings + [Finding("error", *rest) for found, *rest in known if found]  # type: ignore[arg-type]


def _devices() -> list[Finding]:
    probe = subprocess.run(
        [sys.executable, "-c", _DEVICES], capture_output=True, text=True, check=False
    )
    if probe.returncode:
        cause = (probe.stderr.strip().splitlines() or ["no message"])[-1]
        return [
            Finding(
                "error",
                "devices",
                f"JAX does not start: {cause}",
                f"unset JAX_PLATFORMS, or {_REINSTALL}",
            )
        ]
    description, warning = probe.stdout.splitlines()[-2:]
    findings = [Finding("ok", "devices", description)]
    if warning:
        findings.append(Finding("note", "devices", warning))
    return findings


def _rendering() -> list[Finding]:
    backend = video.working_backend()
    return [
        Finding("ok", "rendering", f"off screen, with {backend}")
        if backend
        else Finding(
            "note",
            "rendering",
            "MuJoCo cannot draw, so --video will not work.",
            video.INSTALL_ADVICE,
        ),
        Finding("ok", "viewer", "there is a display")
        if video.has_display()
        else Finding(
            "note", "viewer", "No display, so --render will not work.", "use --video FILE."
        ),
    ]


def _extras() -> list[Finding]:
    return [
        Finding("ok", f"extra {extra}", "installed")
        if all(map(installed_version, packages))
        else Finding(
            "note",
            f"extra {extra}",
            "Not installed.",
            f'in your mocontrol checkout, run: pip install ".[{extra}]"',
        )
        for extra, packages in EXTRAS.items()
        if extra != "cuda" or nvidia_gpus()
    ]


def _bundled() -> Finding:
    try:
        counts = [
            f"{name} {len(store.read(locate.bundled_folder() / name).rows)}"
            for name in locate.BUNDLED_ROBOTS
        ]
    except MocontrolError as error:
        return Finding("error", "bundled", str(error), _REINSTALL)
    return Finding("ok", "bundled", f"controllers: {', '.join(counts)}")


def diagnose() -> list[Finding]:
    return [
        Finding(
            "ok",
            "python",
            f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        ),
        *check_versions({name: installed_version(name) for name in LIBRARIES}),
        *_devices(),
        *_rendering(),
        *_extras(),
        _bundled(),
    ]
