"""Loops over vectors of float32, written as Python expressions and compiled for this CPU.

LLVM maps a vector of any width onto the registers at hand, be they AVX or NEON. It may fuse a
product with a sum, but it reorders nothing, so a routine always rounds the same way.
"""

import ctypes
import inspect
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from llvmlite import binding, ir

INDEX, FLOAT = ir.IntType(64), ir.FloatType()


class Value:
    """An index or a vector in a routine being written. Arithmetic on it adds instructions."""

    def __init__(self, builder: Any, held: Any) -> None:
        self.builder, self.held = builder, held

    def like(self, other: "Value | float") -> "Value":
        """`other`, with a plain number turned into a constant of this type."""
        if isinstance(other, Value):
            return other
        kind = self.held.type
        return Value(self.builder, kind(other if kind == INDEX else [other] * kind.count))

    def _with(self, operation: str, other: "Value | float") -> "Value":
        operands = self.held, self.like(other).held
        if self.held.type == INDEX:
            return Value(self.builder, getattr(self.builder, operation)(*operands))
        emit = getattr(self.builder, f"f{operation}")
        return Value(self.builder, emit(*operands, flags=["contract"]))

    def __add__(self, other: "Value | float") -> "Value":
        return self._with("add", other)

    def __sub__(self, other: "Value | float") -> "Value":
        return self._with("sub", other)

    def __rsub__(self, other: float) -> "Value":
        return self.like(other) - self

    def __mul__(self, other: "Value | float") -> "Value":
        return self._with("mul", other)

    def __truediv__(self, other: "Value") -> "Value":
        return self._with("div", other)

    def clip(self, limit: float) -> "Value":
        """Within `limit` of zero. A NaN stays one."""
        held = self.held
        for past, edge in ((">", self.like(limit).held), ("<", self.like(-limit).held)):
            held = self.builder.select(self.builder.fcmp_ordered(past, held, edge), edge, held)
        return Value(self.builder, held)


Index = Value | int


class Pointer:
    """A place in a flat array. `array + n` lies n numbers further on."""

    def __init__(self, builder: Any, pointer: Any) -> None:
        self._builder, self._pointer = builder, pointer

    def __add__(self, offset: Index) -> "Pointer":
        steps = offset.held if isinstance(offset, Value) else INDEX(offset)
        pointer = self._builder.gep(self._pointer, [steps], inbounds=True, source_etype=FLOAT)
        return Pointer(self._builder, pointer)

    def load(self, width: int) -> Value:
        vector = self._builder.load(self._pointer, align=4, typ=ir.VectorType(FLOAT, width))
        return Value(self._builder, vector)

    def repeat(self, width: int) -> Value:
        """The number here, `width` times."""
        one, first = self.load(1).held, ir.VectorType(ir.IntType(32), width)([0] * width)
        return Value(self._builder, self._builder.shuffle_vector(one, one, first))

    def store(self, vector: Value) -> None:
        self._builder.store(vector.held, self._pointer, align=4)


class Code:
    """The control flow of a routine. A Python loop over `range` or `spans` writes a loop."""

    def __init__(self, builder: Any) -> None:
        self._builder = builder

    def zeros(self, width: int) -> Value:
        return Value(self._builder, ir.VectorType(FLOAT, width)(None))

    def range(self, count: Index, carried: list[Value] | None = None) -> Iterator[Value]:
        """From 0 up to `count`, which is at least 1. The body may replace items of `carried`."""
        builder, carried = self._builder, carried or []
        before, body = builder.block, builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        starts = [INDEX(0), *(value.held for value in carried)]
        merges = [builder.phi(start.type) for start in starts]
        index, *carried[:] = (Value(builder, merge) for merge in merges)
        yield index
        index += 1
        for merge, start, end in zip(merges, starts, [index, *carried], strict=True):
            merge.add_incoming(start, before)
            merge.add_incoming(end.held, builder.block)
        after = builder.append_basic_block()
        builder.cbranch(builder.icmp_signed("<", index.held, index.like(count).held), body, after)
        builder.position_at_end(after)

    def spans(
        self, count: int, size: int, carried: list[Value] | None = None
    ) -> Iterator[tuple[Value, int]]:
        """The start and length of each piece, when `count` things are taken `size` at a time."""
        whole, rest = divmod(count, size)
        if whole:
            for piece in self.range(whole, carried):
                yield piece * size, size
        if rest:
            yield Value(self._builder, INDEX(whole * size)), rest


class Routine:
    """`write(code, ...)` compiled. Its other parameters are each a `Pointer` or an index `Value`.

    A call takes float32 arrays and ints for them, checks no bounds, and lets other threads run.
    """

    def __init__(self, write: Callable[..., None]) -> None:
        _, *parameters = inspect.signature(write).parameters.values()
        arrays = [parameter.annotation is Pointer for parameter in parameters]
        kinds = [ir.PointerType() if array else INDEX for array in arrays]
        module = ir.Module()
        function = ir.Function(module, ir.FunctionType(ir.VoidType(), kinds), "routine")
        builder = ir.IRBuilder(function.append_basic_block())
        given = zip(parameters, function.args, strict=True)
        write(Code(builder), *(parameter.annotation(builder, held) for parameter, held in given))
        builder.ret_void()
        self._engine = _compile(str(module))  # it owns the machine code
        floats = np.ctypeslib.ndpointer(np.float32, flags="C")
        signature = ctypes.CFUNCTYPE(None, *(floats if a else ctypes.c_int64 for a in arrays))
        self._call = signature(self._engine.get_function_address("routine"))

    def __call__(self, *arguments: np.ndarray | int) -> None:
        self._call(*arguments)


def has_avx512() -> bool:
    """Whether a register holds 16 numbers."""
    return bool(binding.get_host_cpu_features().get("avx512f"))


def _compile(source: str) -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    features = binding.get_host_cpu_features().flatten()
    machine = target.create_target_machine(binding.get_host_cpu_name(), features, jit=True)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(source), machine)
    engine.finalize_object()
    return engine
