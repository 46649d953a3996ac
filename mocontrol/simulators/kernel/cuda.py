"""Whole episodes in one launch on each GPU, between arrays that stay there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

import mocontrol.simulators.pytree  # noqa: F401
from mocontrol.compiler import ptx
from mocontrol.controllers.network import Network
from mocontrol.physics.step import Step
from mocontrol.simulators.episodes import Episodes, Request
from mocontrol.simulators.kernel.cuda_driver import Gpu
from mocontrol.simulators.kernel.job import ARGUMENTS, WRITTEN, Job, Packing
from mocontrol.simulators.kernel.rollout import Rollout
from mocontrol.simulators.ledger import Ledger
from mocontrol.tasks import Task

WARP = 32
"""Threads that share an instruction."""


def episodes_ptx(packing: Packing, step: Step) -> bytes:
    rollout = Rollout(packing)

    def episodes(*job: Any) -> None:
        rollout.run(Job(*job), step.step_block)

    return ptx.to_ptx(ptx.kernel_source(episodes, ARGUMENTS))


class CudaSimulator:
    """Gives what `SimdSimulator` gives, for the controllers of one network.

    A request of JAX's arrays must be whole on each of its devices, which may be those of several
    processes. They share its episodes, and each gets all the results. A request of NumPy's arrays
    is shared between this process's `devices`, and answered in NumPy's.
    """

    on_device, traceable = True, False

    def __init__(
        self,
        task: Task,
        network: Network,
        devices: Sequence[Any],
        *,
        stop_tilt: float = math.inf,
    ) -> None:
        self.task, self._ledger = task, Ledger(task, stop_tilt)
        self._gpus = {device: Gpu(device.local_hardware_id) for device in devices}
        # The threads of a warp then read each gene of their controllers from one line of memory.
        self._packing = packing = Packing(self._ledger, network, interleaved=WARP)
        code = episodes_ptx(packing, Step(task.model, task.worlds.varied))
        self._kernels = {device: gpu.load(code) for device, gpu in self._gpus.items()}
        self._pack = jax.jit(self._packed, static_argnums=1)
        self._unpack = jax.jit(self._unpacked, static_argnums=1)

    def run(self, network: Network, request: Request) -> Episodes:
        assert network == self._packing.network
        if not isinstance(request.starts, jax.Array):
            return self._run_from_the_host(request)
        sharding = request.starts.sharding
        mesh = Mesh(sorted(sharding.device_set, key=lambda device: device.id), "gpus")
        arrays = jax.block_until_ready(self._pack(request, mesh))
        self._launch(arrays, self._packing.counts(request), list(mesh.devices))
        return self._unpack([arrays[name] for name in WRITTEN], mesh)  # type: ignore[no-any-return]

    def _run_from_the_host(self, request: Request) -> Episodes:
        """Such requests come in every size, so JAX only moves them, and compiles nothing."""
        devices, packing = list(self._gpus), self._packing
        on_host = packing.arrays(request)
        on_host["tickets"] = _tickets(len(request.starts), len(devices))
        mesh = Mesh(devices, "gpus")
        for name in WRITTEN:
            on_host[name] = np.repeat(on_host[name][None], len(devices), axis=0)
        arrays = jax.device_put(on_host, _placement(mesh), may_alias=False)
        self._launch(jax.block_until_ready(arrays), packing.counts(request), devices)
        written = (np.asarray(arrays[name]).sum(0) for name in WRITTEN)
        return self._ledger.episodes(*written)

    def _packed(self, request: Request, mesh: Mesh) -> dict[str, jax.Array]:
        arrays = self._packing.arrays(request, jnp)
        arrays["tickets"] = jnp.asarray(_tickets(len(request.starts), mesh.size))
        for name in WRITTEN:
            arrays[name] = jnp.repeat(arrays[name][None], mesh.size, axis=0)
        return jax.lax.with_sharding_constraint(arrays, _placement(mesh))  # type: ignore[no-any-return]

    def _unpacked(self, written: list[jax.Array], mesh: Mesh) -> Episodes:
        whole = partial(
            jax.lax.with_sharding_constraint, shardings=NamedSharding(mesh, PartitionSpec())
        )
        # Each device left the rows of the others at zero.
        results, final, records = whole([array.sum(0) for array in written])
        return whole(self._ledger.episodes(results, final, records, jnp))  # type: ignore[no-any-return]

    def _launch(
        self, arrays: dict[str, jax.Array], counts: dict[str, int], devices: list[Any]
    ) -> None:
        """The kernels write into `arrays` behind JAX's back, so nothing may have read those."""
        bounds = _bounds(counts["episodes"], len(devices))
        ours = [device for device in devices if device in self._gpus]
        # Not in the threads: JAX lists an array's shards on first use, without a lock.
        addresses = {
            device: {name: _address(array, device) for name, array in arrays.items()}
            for device in ours
        }

        def launch(device: Any) -> None:
            first, end = bounds[devices.index(device) :][:2]
            job = addresses[device] | counts | {"episodes": end}
            if end > first:
                arguments = [job[name] for name in Job._fields]
                self._gpus[device].run(self._kernels[device], arguments, threads=end - first)

        with ThreadPoolExecutor(len(ours)) as pool:
            list(pool.map(launch, ours))


def _bounds(episodes: int, devices: int) -> list[int]:
    """Each device's first episode, and then the end of the last one's."""
    return [episodes * at // devices for at in range(devices + 1)]


def _tickets(episodes: int, devices: int) -> np.ndarray:
    """`[devices, 2]`: in halves, since JAX has no integers of 64 bits by default."""
    return np.array(_bounds(episodes, devices)[:-1], np.int64).view(np.uint32).reshape(-1, 2)


def _placement(mesh: Mesh) -> dict[str, NamedSharding]:
    """What the kernel reads is whole on each device. Of what it writes, each has its own."""
    whole, own = (NamedSharding(mesh, PartitionSpec(*axes)) for axes in ((), ("gpus",)))
    read, written = ("genotypes", "starts", "noise"), ("tickets", *WRITTEN)
    return dict.fromkeys(read, whole) | dict.fromkeys(written, own)


def _address(array: jax.Array, device: Any) -> int:
    if not array.size:
        return 0
    (shard,) = (shard for shard in array.addressable_shards if shard.device == device)
    return int(shard.data.unsafe_buffer_pointer())
