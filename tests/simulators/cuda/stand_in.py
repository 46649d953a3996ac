"""A stand-in for NVIDIA's driver, which runs a kernel's own instructions on the CPU.

JAX's CPU devices pass for GPUs. This tries all that is ours, but it is not a run on a GPU.
"""

import ctypes
import threading
from typing import NamedTuple

import llvmlite.binding as llvm
import pytest
from cuda.bindings import driver

from mocontrol.compiler import ptx
from mocontrol.compiler.cpu import Target, optimised
from mocontrol.hardware.devices import Hardware
from mocontrol.simulators import checked

MULTIPROCESSORS = 4
_OK = driver.CUresult.CUDA_SUCCESS
_sources, _engines = {}, {}


class Launch(NamedTuple):
    device: int
    blocks: int
    threads_in_a_block: int


class Driver:
    """`failing` maps a function's name to the name of the error that it is to return."""

    def __init__(self, patch=None):
        patch = patch or pytest.MonkeyPatch()
        self.failing, self.launches, self.streams = {}, [], 0
        self._contexts = {}
        for name in (name for name in dir(self) if name.startswith("cu")):
            assert hasattr(driver, name)
            patch.setattr(driver, name, self._with_status(name))
        patch.setattr(ptx, "to_ptx", _remembering(ptx.to_ptx))
        patch.setattr(checked, "is_nvidia", lambda device: True)
        patch.setattr(Hardware, "accelerator", True)

    @property
    def tidy(self):
        return not self.streams and not any(self._contexts.values())

    def _with_status(self, name):
        def call(*arguments):
            if name in self.failing:
                return getattr(driver.CUresult, self.failing[name]), None
            return _OK, getattr(self, name)(*arguments)

        return call

    def _stack(self):
        return self._contexts.setdefault(threading.get_ident(), [])

    def cuInit(self, flags):
        assert flags == 0

    def cuDeviceGet(self, ordinal):
        return ordinal

    def cuDevicePrimaryCtxRetain(self, device):
        return device

    def cuDeviceGetAttribute(self, attribute, device):
        assert attribute.name.endswith("MULTIPROCESSOR_COUNT")
        return MULTIPROCESSORS

    def cuCtxPushCurrent(self, context):
        self._stack().append(context)

    def cuCtxPopCurrent(self):
        return self._stack().pop()

    def cuModuleLoadData(self, image):
        assert image.endswith(b"\0")
        source = _sources[image[:-1]]
        if source not in _engines:
            machine = Target.host().machine()
            module = optimised(source.replace("ptx_kernel ", "").replace(ptx.BARRIER, ""), machine)
            _engines[source] = llvm.create_mcjit_compiler(module, machine)
            _engines[source].finalize_object()
        return self._stack()[-1], _engines[source], image.count(b"\t.param .u64")

    def cuModuleGetFunction(self, module, name):
        context, engine, parameters = module
        signature = ctypes.CFUNCTYPE(None, *[ctypes.c_uint64] * parameters)
        return context, signature(engine.get_function_address(name.decode()))

    def cuStreamCreate(self, flags):
        self.streams += 1
        return []

    def cuLaunchKernel(self, kernel, blocks, by, bz, threads, ty, tz, shared, stream, given, extra):
        """As the driver does, it copies the arguments now, and runs the kernel later."""
        context, function = kernel
        assert context == self._stack()[-1] and (by, bz, ty, tz, shared, extra) == (1,) * 4 + (0, 0)
        addresses = (ctypes.c_uint64 * len(function.argtypes)).from_address(given)
        values = [ctypes.c_uint64.from_address(address).value for address in addresses]
        self.launches.append(Launch(context, blocks, threads))
        stream += [lambda: function(*values)] * (blocks * threads)

    def cuStreamSynchronize(self, stream):
        for thread in stream:
            thread()

    def cuStreamDestroy(self, stream):
        self.streams -= 1


def _remembering(to_ptx):
    def compiled(source):
        _sources[code := to_ptx(source)] = source
        return code

    return compiled
