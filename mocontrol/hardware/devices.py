"""The devices that JAX will use, and how it is set up for them."""

from __future__ import annotations

import contextlib
import importlib.metadata
import importlib.util
import os
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mocontrol.compiler.cache import cache_folder
from mocontrol.simulators import usable_cores

LIBRARIES = (
    "mocontrol",
    "gymnasium",
    "mujoco",
    "mujoco-mjx",
    "llvmlite",
    "brax",
    "jax",
    "jaxlib",
    "flax",
    "optax",
    "orbax-checkpoint",
    "numpy",
)


def learner_threads() -> int:
    """Cores for networks that train beside the physics. Their small products use few well."""
    return max(2, usable_cores() // 6)


def configure_jax(*, share_cores: bool) -> None:
    """Set JAX up before its first computation. Whatever the user has set is left alone."""
    import jax

    # JAX would take three quarters of each card at once. The `cuda` simulator's stacks are the
    # driver's to reserve, and other programs may want the rest.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    if share_cores and not expects_accelerator():
        # XLA's idle threads spin, and would take the physics' cores.
        os.environ.setdefault("PJRT_NPROC", str(learner_threads()))
    if jax.config.values["jax_compilation_cache_dir"] is None and (cache := cache_folder("jax")):
        _drop_broken_entries(cache)
        jax.config.update("jax_compilation_cache_dir", str(cache))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)


def _drop_broken_entries(cache: Path) -> None:
    """JAX writes an entry in place, and never replaces one that a crash has cut short."""
    from jax._src.compilation_cache import decompress_executable

    stamp = cache / "checked"
    with contextlib.suppress(OSError):
        since = stamp.stat().st_mtime if stamp.exists() else 0
        stamp.touch()
        for entry in cache.glob("*-cache"):
            if entry.stat().st_mtime >= since:
                try:
                    decompress_executable(entry.read_bytes())
                except Exception:  # Of whichever compressor JAX has found.
                    entry.unlink()


def nvidia_gpus() -> list[str]:
    """The GPUs that the NVIDIA driver lists."""
    if not shutil.which("nvidia-smi"):
        return []
    try:
        listing = subprocess.run(
            ["nvidia-smi", "-L"], capture_output=True, text=True, timeout=10, check=False
        )
    except (OSError, subprocess.TimeoutExpired):
        return []
    return [
        line.split(" (UUID")[0] for line in listing.stdout.splitlines() if line.startswith("GPU")
    ]


def visible_gpus() -> int:
    for name in ("CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES"):
        if name in os.environ:
            return len([each for each in os.environ[name].split(",") if each not in ("", "-1")])
    return len(nvidia_gpus())


def expects_accelerator() -> bool:
    """Whether JAX will find one, as far as that can be told before it starts."""
    if os.environ.get("JAX_PLATFORMS", "").split(",")[0] == "cpu":
        return False
    plugins = [each.name for each in importlib.metadata.entry_points(group="jax_plugins")]
    if any("cuda" not in name for name in plugins) or importlib.util.find_spec("libtpu"):
        return True
    return bool(plugins and visible_gpus())


@dataclass(frozen=True)
class Hardware:
    devices: list[Any]
    """Of every process of the job."""
    own: list[Any]
    """Of this process."""

    @classmethod
    def detect(cls) -> Hardware:
        import jax

        return cls(list(jax.devices()), list(jax.local_devices()))

    @property
    def local(self) -> Any:
        return self.own[0]

    @property
    def own_accelerators(self) -> list[Any]:
        return self.own if self.accelerator else []

    @property
    def multiprocessors(self) -> int:
        """Of all the job's GPUs, or 0 if that is not known."""
        return int(getattr(self.local, "core_count", 0)) * len(self.devices)

    @property
    def accelerator(self) -> bool:
        return bool(self.local.platform != "cpu")

    @property
    def device_bytes(self) -> int | None:
        return (self.local.memory_stats() or {}).get("bytes_limit") if self.accelerator else None

    @property
    def has_bfloat16(self) -> bool:
        if self.accelerator:
            capability = str(getattr(self.local, "compute_capability", "8"))
            return not capability[0].isdigit() or float(capability) >= 8
        try:
            return "_bf16" in Path("/proc/cpuinfo").read_text()
        except OSError:
            return False

    def mesh(self) -> Any:
        from jax.sharding import Mesh

        from mocontrol.search.spread import AXIS

        return Mesh(self.devices, (AXIS,)) if len(self.devices) > 1 else None

    def describe(self) -> str:
        count = f"{len(self.devices)} x " if len(self.devices) > 1 else ""
        if self.accelerator:
            return f"{count}{self.local.device_kind} ({self.local.platform.upper()})"
        return f"{count}CPU ({usable_cores()} cores)"

    def warning(self) -> str | None:
        """Set if there is an NVIDIA GPU that JAX does not use."""
        if self.accelerator or not (gpus := nvidia_gpus()):
            return None
        return (
            f"Found {gpus[0]}, but JAX cannot use it. In your mocontrol checkout run "
            'pip install ".[cuda]" (or ".[cuda13]"), and check that JAX_PLATFORMS is not cpu.'
        )
