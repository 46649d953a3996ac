"""Compiling a function, traced with one lane, into a kernel for NVIDIA's GPUs."""

from __future__ import annotations

from collections.abc import Callable

import llvmlite
import llvmlite.binding as llvm
from llvmlite import ir

from mocontrol.compiler.cache import cached
from mocontrol.compiler.cpu import optimised
from mocontrol.compiler.tracer import trace

ENTRY = "entry"

OLDEST_GPU = ("sm_70", "+ptx70")
"""The driver assembles PTX for the GPU that it finds, which may be any later one."""

BARRIER = "barrier.sync 0;"

SHORTER = {
    # Unrolled loops would make half as many instructions again to fetch.
    ".address_size 64": '.address_size 64\n.pragma "nounroll";',
    # These are within two units of the last digit, and are not calls.
    "div.rn.f32": "div.approx.ftz.f32",
    "rcp.rn.f32": "rcp.approx.ftz.f32",
    "sqrt.rn.f32": "sqrt.approx.ftz.f32",
}


def kernel_source(body: Callable[..., None], arguments: list[type]) -> str:
    """LLVM's text of a kernel, `ENTRY`, in which every thread runs `body`.

    A thread's scratch is its stack. CUDA interleaves the stacks of neighbouring threads, as `simd`
    does its lanes.
    """
    written = trace(body, arguments, width=1, barrier=BARRIER)
    written.function.linkage = "internal"
    written.function.attributes.add("alwaysinline")
    signature = ir.FunctionType(ir.VoidType(), written.function.ftype.args[1:])
    entry = ir.Function(written.module, signature, ENTRY)
    entry.calling_convention = "ptx_kernel"
    builder = ir.IRBuilder(entry.append_basic_block())
    scratch = builder.alloca(ir.FloatType(), written.scratch_floats)
    builder.call(written.function, [scratch, *entry.args])
    builder.ret_void()
    return str(written.module)


def to_ptx(source: str) -> bytes:
    def compiled() -> bytes:
        target = llvm.Target.from_triple("nvptx64-nvidia-cuda")
        machine = target.create_target_machine(*OLDEST_GPU, opt=2)
        return str(machine.emit_assembly(optimised(source, machine))).encode()

    text = cached("cuda", f"{llvmlite.__version__} {OLDEST_GPU} {source}", compiled)
    for long, short in SHORTER.items():
        text = text.replace(long.encode(), short.encode())
    return text
