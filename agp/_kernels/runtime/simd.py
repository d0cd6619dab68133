"""A vector of eight doubles that kernels can load, store, add and multiply.

LLVM maps it onto whatever the processor has: one AVX-512 register, two AVX2 ones, four NEON ones.
Wherever a vector is expected, a number stands for eight copies of itself. Loads and stores index a
C-contiguous array as if it were flat, and check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8

Vector = Any  # for annotations: the type exists only in compiled code

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_MANTISSA_BITS = 52


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="agp_vector")


_vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def _widen(context: Any, builder: Any, numba_type: Any, value: Any) -> Any:
    if numba_type == _vector:
        return value
    number = context.cast(builder, value, numba_type, types.float64)
    first = builder.insert_element(ir.Constant(_DOUBLES, None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


def _on_vectors(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code generation for ``emit(builder, *vectors)``, with numbers widened to vectors."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(
            builder, *(_widen(context, builder, *x) for x in zip(signature.args, values, strict=True))
        )

    return generate


def _define_operator(symbol: Callable[..., Any], emit: Callable[..., Any]) -> None:
    type_callable(symbol)(lambda context: lambda a, b: _vector if _vector in (a, b) else None)
    for operands in [(_VectorType, _VectorType), (_VectorType, types.Float), (types.Float, _VectorType)]:
        lower_builtin(symbol, *operands)(_on_vectors(emit))


_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)


def _fmuladd(builder: Any, a: Any, b: Any, c: Any) -> Any:
    signature = ir.FunctionType(_DOUBLES, [_DOUBLES] * 3)
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.fmuladd.v{LANES}f64")
    return builder.call(function, [a, b, c])


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.data_model_manager[signature.args[0]].get(builder, values[0], "data")
    return builder.gep(data, [values[1]], inbounds=True)


def _holds_doubles(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """``array.flat[index : index + 8]``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        return builder.load(builder.bitcast(address, _DOUBLES.as_pointer()), align=8)

    return (_vector(array, types.intp), generate) if _holds_doubles(array) else None


@intrinsic
def broadcast(typing: Any, array: Any, index: Any) -> Any:
    """Eight copies of ``array.flat[index]``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        number = builder.load(_address(context, builder, signature, values))
        return _widen(context, builder, types.float64, number)

    return (_vector(array, types.intp), generate) if _holds_doubles(array) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """``array.flat[index : index + 8] = vector``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, values), _DOUBLES.as_pointer())
        builder.store(_widen(context, builder, signature.args[2], values[2]), address, align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, vector), generate) if _holds_doubles(array) else None


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """Eight copies of a number."""
    return _vector(number), _on_vectors(lambda builder, x: x)


@intrinsic
def add_product(typing: Any, total: Any, a: Any, b: Any) -> Any:
    """``total + a * b``, in one instruction where the processor has one."""
    return _vector(total, a, b), _on_vectors(lambda builder, total, a, b: _fmuladd(builder, a, b, total))


@intrinsic
def subtract_product(typing: Any, total: Any, a: Any, b: Any) -> Any:
    """``total - a * b``, in one instruction where the processor has one."""

    def emit(builder: Any, total: Any, a: Any, b: Any) -> Any:
        # Not -a: callers pass a broadcast there, and LLVM would negate it outside the instruction.
        return _fmuladd(builder, a, builder.fneg(b), total)

    return _vector(total, a, b), _on_vectors(emit)


@intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Any:
    """The smaller of each pair of lanes; ``b`` where ``a`` is NaN."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), a, b)

    return _vector(a, b), _on_vectors(emit)


@intrinsic
def add_to_exponent(typing: Any, x: Any, bits: Any) -> Any:
    """``x * 2**k``, where the integer k is held in the lowest bits of each lane of ``bits``."""

    def emit(builder: Any, x: Any, bits: Any) -> Any:
        k = builder.shl(builder.bitcast(bits, _INTEGERS), ir.Constant(_INTEGERS, [_MANTISSA_BITS] * LANES))
        return builder.bitcast(builder.add(builder.bitcast(x, _INTEGERS), k), _DOUBLES)

    return _vector(x, bits), _on_vectors(emit)


@intrinsic
def lane_sum(typing: Any, vector: Any) -> Any:
    """The sum of the eight lanes."""

    def emit(builder: Any, vector: Any) -> Any:
        terms = [builder.extract_element(vector, ir.IntType(32)(lane)) for lane in range(LANES)]
        while half := len(terms) // 2:
            terms = [builder.fadd(a, b) for a, b in zip(terms[:half], terms[half:], strict=True)]
        return terms[0]

    return types.float64(vector), _on_vectors(emit)
