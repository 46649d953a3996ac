"""Functions as compiled programs, and running those side by side."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Literal

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec, SingleDeviceSharding


def fetch(tree: Any) -> Any:
    """A host copy of arrays that every device holds whole."""
    return jax.tree.map(lambda leaf: np.array(jax.device_get(leaf.addressable_data(0))), tree)


Effort = Literal["once", "light", "heavy"]
"""How much of a run's time a program takes."""


def _compiler_options(effort: Effort) -> dict[str, Any]:
    """XLA compiles thousands of small kernels, which gain little from its best effort."""
    if jax.default_backend() == "gpu":
        return {"xla_gpu_autotune_level": 0, "xla_gpu_enable_triton_gemm": False}
    if jax.default_backend() != "cpu" or jax.config.values["jax_disable_most_optimizations"]:
        return {}
    options = {"xla_backend_optimization_level": 0 if effort == "once" else 1}
    if effort != "heavy" and jax.__version_info__ < (0, 11):
        # Its older generator of code, since removed, is twice as quick, but vectorises less.
        options |= {"xla_cpu_use_fusion_emitters": False, "xla_cpu_parallel_codegen_split_count": 1}
    return options


class Programs:
    """Compiles functions whose arguments and results are whole on every device of `mesh`.

    Args:
        threads: For programs that run side by side. With none, they run in turn.
        compilers: How many programs compile at once.
    """

    def __init__(self, mesh: Mesh | None = None, *, threads: int = 0, compilers: int = 1) -> None:
        self.mesh, self.dry = mesh, False
        self._everywhere: Any = SingleDeviceSharding(jax.local_devices()[0])
        if mesh:
            self._everywhere = NamedSharding(mesh, PartitionSpec())
        # Programs that exchange data must start in the same order everywhere.
        self._threads = ThreadPoolExecutor(threads) if threads and not mesh else None
        self._compilers = ThreadPoolExecutor(compilers)
        self._compiling: list[Future[Any]] = []

    def compile(
        self, function: Callable[..., Any], *, effort: Effort = "light", consumes: bool = False
    ) -> Any:
        """`function`, for the shapes of its first call. It may consume its first argument."""
        jitted = jax.jit(
            function,
            in_shardings=self._everywhere,
            out_shardings=self._everywhere,
            donate_argnums=(0,) if consumes else (),
        )
        made: list[Any] = []

        def program(*arguments: Any) -> Any:
            if not made:
                lowered = jitted.lower(*arguments)
                options = _compiler_options(effort)
                made[:] = lowered.out_info, self._compilers.submit(lowered.compile, options)
                self._compiling.append(made[1])
            shapes, compiled = made
            return shapes if self.dry else compiled.result()(*arguments)

        return program

    @contextlib.contextmanager
    def dry_run(self) -> Iterator[None]:
        """Within this, programs give only shapes. Each compiles while the next ones are traced.

        All are ready at its end.
        """
        self.dry = True
        try:
            yield
        finally:
            self.dry = False
        for compiling in self._compiling:
            compiling.result()

    def beside(self, work: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """A core to each program is twice as fast as all cores on each of its small products."""
        if self._threads and not self.dry:
            return self._threads.submit(lambda: jax.block_until_ready(work(*arguments)))
        done: Future[Any] = Future()
        done.set_result(work(*arguments))
        return done

    def place(self, tree: Any) -> Any:
        """A copy on every device of arrays that are equal in every process."""

        def placed(leaf: Any) -> jax.Array:
            if isinstance(leaf, jax.Array):
                return jax.device_put(leaf, self._everywhere)  # type: ignore[no-any-return]
            return jax.make_array_from_callback(
                leaf.shape, self._everywhere, lambda _: np.array(leaf)
            )

        return jax.tree.map(placed, tree)
