"""Symbolic numbers and control flow. Using them writes the LLVM function that is being traced."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir

from mocontrol.compiler.numbers import Mask, Number, Varying, is_constant

_FLOAT, _INT, _POINTER = ir.FloatType(), ir.IntType(64), ir.PointerType()

# Products may fuse with sums, but nothing is reordered: every lane gets the same arithmetic.
_FLAGS = ("contract", "nsz")

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
_COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}


class Trace:
    """A function being written. It takes a scratch buffer, and then its own arguments."""

    def __init__(self, name: str, arguments: list[type], width: int, barrier: str) -> None:
        self.name, self.width, self.module = name, width, ir.Module()
        kinds = [Pointer, *arguments]
        signature = ir.FunctionType(ir.VoidType(), [kind.llvm_type for kind in kinds])  # type: ignore[attr-defined]
        self.function = function = ir.Function(self.module, signature, name)
        function.args[0].add_attribute("noalias")
        self.prologue = ir.IRBuilder(function.append_basic_block())
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.prologue.position_before(self.prologue.branch(self.builder.block))
        self.scratch, *self.arguments = (
            kind(value) for kind, value in zip(kinds, function.args, strict=True)
        )
        self.scratch_floats, self.barrier = 0, barrier
        self.tables: dict[bytes, ir.GlobalVariable] = {}
        self._constants: dict[tuple[float, int], ir.Value] = {}

    def constant(self, value: float, width: int) -> ir.Value:
        key = float(np.float32(value)), width
        if key not in self._constants:
            self._constants[key] = ir.Constant(ir.VectorType(_FLOAT, width), [key[0]] * width)
        return self._constants[key]


_trace: ContextVar[Trace] = ContextVar("trace")


def trace(body: Callable[..., None], arguments: list[type], width: int, barrier: str = "") -> Trace:
    """Write `body` as a function of `Pointer`s and `Int`s, with `width` lanes.

    `barrier` is the instruction for `keep_together`.
    """
    written = Trace(body.__name__, arguments, width, barrier)
    token = _trace.set(written)
    try:
        body(*written.arguments)
        written.builder.ret_void()
    finally:
        _trace.reset(token)
    return written


def lane_count() -> int:
    return _trace.get().width


def builder() -> ir.IRBuilder:
    return _trace.get().builder


def keep_together() -> None:
    """On a GPU, wait for the neighbouring threads. So it may not be inside a branch.

    A step's instructions overflow the GPU's caches, and fetching them is most of its time. Threads
    that are at the same place share the fetch.
    """
    if barrier := _trace.get().barrier:
        builder().asm(ir.FunctionType(ir.VoidType(), []), barrier, "", [], side_effect=True)


def _vectors(*numbers: Number) -> list[ir.Value]:
    """As LLVM vectors of one width."""
    width = next((x.width for x in numbers if isinstance(x, Floats)), lane_count())
    return [x.value if isinstance(x, Floats) else _trace.get().constant(x, width) for x in numbers]


class Floats(Varying):
    """A vector of float32. In the physics it has one per lane."""

    def __init__(self, value: ir.Value) -> None:
        self.value, self.width = value, value.type.count

    def combine(self, name: str, a: Number, b: Number) -> Floats:
        return Floats(getattr(builder(), _ARITHMETIC[name])(*_vectors(a, b), flags=_FLAGS))

    def apply(self, name: str) -> Number:
        if name == "negative":
            return Floats(builder().fneg(self.value, flags=_FLAGS))
        if name == "round":
            # A float32 this large has no fraction. Plain SSE has no instruction for rounding.
            return (self + 1.5 * 2**23) - 1.5 * 2**23
        return _intrinsic("fabs" if name == "abs" else name, self)

    def compare(self, name: str, other: Number) -> Lanes:
        return Lanes(builder().fcmp_ordered(_COMPARISONS[name], *_vectors(self, other)))

    def like(self, value: float) -> Floats:
        """A constant of the same width."""
        return Floats(_trace.get().constant(value, self.width))

    def whole(self) -> Int:
        """The first float, rounded toward zero."""
        return Int(builder().fptosi(builder().extract_element(self.value, _INT(0)), _INT))

    def spread(self, width: int) -> Floats:
        """The first float, `width` times."""
        firsts = ir.Constant(ir.VectorType(ir.IntType(32), width), None)
        return Floats(builder().shuffle_vector(self.value, self.value, firsts))


def _intrinsic(name: str, x: Floats) -> Floats:
    module, full_name = _trace.get().module, f"llvm.{name}.v{x.width}f32"
    if full_name not in module.globals:
        ir.Function(module, ir.FunctionType(x.value.type, [x.value.type]), full_name)
    return Floats(builder().call(module.globals[full_name], [x.value]))


def traced(x: Number) -> Floats:
    """`x` as `Floats`, even if it is a constant."""
    return Floats(*_vectors(x))


class Lanes(Mask):
    """A truth value per lane."""

    def __init__(self, value: ir.Value) -> None:
        self.value = value

    def combine(self, name: str, other: Lanes) -> Lanes:
        return Lanes(getattr(builder(), name)(self.value, other.value))

    def select(self, x: Number, y: Number) -> Floats:
        width = self.value.type.count
        x, y = (_trace.get().constant(z, width) if is_constant(z) else z.value for z in (x, y))
        return Floats(builder().select(self.value, x, y))

    def __invert__(self) -> Lanes:
        return Lanes(builder().not_(self.value))

    def any(self) -> Condition:
        bits = ir.IntType(self.value.type.count)
        return builder().icmp_unsigned("!=", builder().bitcast(self.value, bits), bits(0))


Condition: TypeAlias = Any
"""One truth value for all lanes, on which the code can branch."""


class Int:
    """One integer for all lanes: a count or an index."""

    llvm_type = _INT

    def __init__(self, value: ir.Value | int) -> None:
        self.value = _INT(int(value)) if isinstance(value, int | np.integer) else value

    def __add__(self, other: Int | int) -> Int:
        return Int(builder().add(self.value, _integer(other)))

    def __sub__(self, other: Int | int) -> Int:
        return Int(builder().sub(self.value, _integer(other)))

    def __mul__(self, other: Int | int) -> Int:
        return Int(builder().mul(self.value, _integer(other)))

    def __floordiv__(self, other: Int | int) -> Int:
        return Int(builder().sdiv(self.value, _integer(other)))

    def __lt__(self, other: Int | int) -> Condition:
        return builder().icmp_signed("<", self.value, _integer(other))

    def __gt__(self, other: Int | int) -> Condition:
        return builder().icmp_signed(">", self.value, _integer(other))


def _integer(x: Int | int) -> ir.Value:
    return (x if isinstance(x, Int) else Int(x)).value


class Pointer:
    """An address among float32s. Indexing counts in rows of one float per lane."""

    llvm_type = _POINTER

    def __init__(self, value: ir.Value) -> None:
        self.value = value

    def __add__(self, floats: Int | int) -> Pointer:
        return Pointer(builder().gep(self.value, [_integer(floats)], source_etype=_FLOAT))

    def load(self, width: int, stride: int = 1) -> Floats:
        """`width` floats, each `stride` after the last."""
        kind = ir.VectorType(_FLOAT, width)
        if stride == 1:
            return Floats(builder().load(self.value, align=4, typ=kind))
        gathered = ir.Constant(kind, None)
        for at in range(width):
            x = builder().load((self + at * stride).value, align=4, typ=_FLOAT)
            gathered = builder().insert_element(gathered, x, _INT(at))
        return Floats(gathered)

    def store(self, x: Number) -> None:
        builder().store(*_vectors(x), self.value, align=4)

    def row(self, index: Int | int) -> Pointer:
        return self + index * lane_count()

    def __getitem__(self, index: Int | int) -> Floats:
        return self.row(index).load(lane_count())

    def __setitem__(self, index: Int | int, x: Number) -> None:
        self.row(index).store(x)

    def load_int(self) -> Int:
        return Int(builder().load(self.value, align=4, typ=_INT))

    def load_unsigned(self, index: Int, size: int) -> Int:
        """From an array of whole numbers of `size` bytes."""
        kind = ir.IntType(8 * size)
        place = builder().gep(self.value, [index.value], source_etype=kind)
        return Int(builder().zext(builder().load(place, align=size, typ=kind), _INT))

    def store_int(self, x: Int | int) -> None:
        builder().store(_integer(x), self.value, align=4)

    def take_ticket(self) -> Int:
        """The integer here, which then goes up by one, safely between threads."""
        return Int(builder().atomic_rmw("add", self.value, _INT(1), "monotonic"))

    def call(self, *arguments: Pointer | Int) -> None:
        """Call the compiled function at this address."""
        signature = ir.FunctionType(ir.VoidType(), [each.llvm_type for each in arguments])
        function = builder().inttoptr(builder().ptrtoint(self.value, _INT), signature.as_pointer())
        builder().call(function, [each.value for each in arguments])


def scratch(rows: int) -> Pointer:
    """New memory for `rows` rows. It starts with whatever an earlier call left there."""
    written = _trace.get()
    start = _INT(written.scratch_floats)
    written.scratch_floats += rows * written.width
    return Pointer(written.prologue.gep(written.scratch.value, [start], source_etype=_FLOAT))


def constant_array(values: np.ndarray) -> Pointer:
    """Read-only memory that holds `values`."""
    written, data = _trace.get(), values.tobytes()
    if data not in written.tables:
        kind, module = ir.ArrayType(ir.IntType(8), len(data)), written.module
        array = written.tables[data] = ir.GlobalVariable(
            module, kind, module.get_unique_name("table")
        )
        array.initializer, array.global_constant = ir.Constant(kind, bytearray(data)), True
        array.linkage, array.align = "private", 8
    return Pointer(builder().inttoptr(builder().ptrtoint(written.tables[data], _INT), _POINTER))


class Variable:
    """A number or an `Int` that can change inside branches and loops."""

    def __init__(self, x: Number | Int) -> None:
        self._kind: Any = Int if isinstance(x, Int) else Floats
        value = x.value if isinstance(x, Int) else traced(x).value
        self._slot = _trace.get().prologue.alloca(value.type)
        builder().store(value, self._slot)

    def get(self) -> Any:
        return self._kind(builder().load(self._slot))

    def set(self, x: Number | Int) -> None:
        builder().store(x.value if isinstance(x, Int) else traced(x).value, self._slot)

    def add(self, x: Number | Int) -> None:
        if self._kind is Int or not is_constant(x, 0):
            self.set(self.get() + x)


class Variables:
    """A vector of `Variable`s."""

    def __init__(self, values: Any) -> None:
        self.each = [Variable(x) for x in values]

    def get(self) -> np.ndarray:
        return np.array([variable.get() for variable in self.each], object)

    def set(self, values: Any) -> None:
        for variable, x in zip(self.each, values, strict=True):
            variable.set(x)

    def add(self, values: Any) -> None:
        self.set(self.get() + values)


@contextlib.contextmanager
def when(condition: Condition) -> Iterator[None]:
    """The body runs only if `condition` holds. What it computes leaves through variables."""
    with builder().if_then(condition):
        yield


class Loop:
    def __init__(self, index: Int, after: ir.Block) -> None:
        self.index, self._after = index, after

    def leave_unless(self, condition: Condition) -> None:
        onward = builder().append_basic_block()
        builder().cbranch(condition, onward, self._after)
        builder().position_at_end(onward)


@contextlib.contextmanager
def loop(count: Int | int) -> Iterator[Loop]:
    """The body is written once, and runs `count` times."""
    index = Variable(Int(0))
    body, after = builder().append_basic_block(), builder().append_basic_block()
    builder().cbranch(Int(0) < count, body, after)
    builder().position_at_end(body)
    yield Loop(index.get(), after)
    index.add(1)
    builder().cbranch(index.get() < count, body, after)
    builder().position_at_end(after)
