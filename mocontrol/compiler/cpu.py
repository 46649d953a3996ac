"""Compiling a traced function for a CPU, and calling it."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable
from dataclasses import dataclass

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from mocontrol.compiler.cache import cached
from mocontrol.compiler.tracer import Int, Trace, trace

llvm.initialize_all_targets()
llvm.initialize_all_asmprinters()


@dataclass(frozen=True)
class Target:
    """A CPU, in LLVM's terms."""

    triple: str
    cpu: str
    features: str = ""
    lanes: int = 0
    """If not as many as one of its registers holds."""

    @classmethod
    def host(cls) -> Target:
        try:
            features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot list them on every system. The name implies them.
            features = ""
        return cls(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)

    @property
    def width(self) -> int:
        if self.lanes:
            return self.lanes
        features = self.features.split(",")
        if "+avx512f" in features:
            return 16
        return 8 if "+avx" in features else 4

    def machine(self) -> llvm.TargetMachine:
        target = llvm.Target.from_triple(self.triple)
        return target.create_target_machine(self.cpu, self.features, opt=2, jit=True)


def optimised(source: str, machine: llvm.TargetMachine) -> llvm.ModuleRef:
    """Variables become registers, and repeated or unused work goes. The tracer did the rest."""
    module = llvm.parse_assembly(source)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    passes = llvm.create_new_module_pass_manager()
    passes.add_always_inliner_pass()
    passes.add_sroa_pass()
    passes.add_sccp_pass()
    passes.add_aggressive_dce_pass()
    passes.add_simplify_cfg_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return module


def _object_code(written: Trace, target: Target) -> bytes:
    source = str(written.module)

    def compiled() -> bytes:
        machine = target.machine()
        return bytes(machine.emit_object(optimised(source, machine)))

    return cached("simd", f"{llvmlite.__version__} {target} {source}", compiled)


def aligned_zeros(*shape: int) -> np.ndarray:
    """Float32 zeros that start on a cache line."""
    size = math.prod(shape)
    memory = np.zeros(size + 16, np.float32)
    start = -memory.ctypes.data % 64 // 4
    return memory[start : start + size].reshape(shape)


class Kernel:
    """`body`, traced and compiled. Calls release the interpreter, so threads run side by side."""

    def __init__(self, body: Callable[..., None], arguments: list[type], target: Target) -> None:
        written = trace(body, arguments, target.width)
        self._scratch_floats = written.scratch_floats
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target.machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(_object_code(written, target)))
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(written.name)
        kinds = [ctypes.c_int64 if kind is Int else ctypes.c_void_p for kind in arguments]
        self._function = ctypes.CFUNCTYPE(None, ctypes.c_void_p, *kinds)(self.address)

    def new_scratch(self) -> np.ndarray:
        return aligned_zeros(self._scratch_floats)

    def __call__(self, *arguments: np.ndarray | int) -> None:
        """Arrays, which must be contiguous, go to the `Pointer` arguments."""
        memory = self.new_scratch()
        assert all(each.flags.c_contiguous for each in arguments if isinstance(each, np.ndarray))
        self._function(
            memory.ctypes.data,
            *(each.ctypes.data if isinstance(each, np.ndarray) else each for each in arguments),
        )
