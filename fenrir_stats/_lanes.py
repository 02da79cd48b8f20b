"""Arithmetic on eight numbers at once, for kernels that treat several walkers alike.

numba vectorises only long inner loops, and a covariance's recursion has none. So in a kernel, an
element of `zeros` or `gathered` is a whole vector of the processor, with one walker in each lane.
No lane depends on another. Without the compiler, such an element is a row of a numpy array.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_jitable, register_model
from numba.np.arrayobj import populate_array

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
# Taylor series, highest power first: of expm1(x) / x, and of cos x and sin x / x in x².
_EXPM1 = tuple(1 / math.factorial(n) for n in range(12, 0, -1))
_COS = tuple((-1) ** n / math.factorial(2 * n) for n in range(8, -1, -1))
_SIN = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(7, -1, -1))


class Lanes(types.Type):
    """numba's name for such a vector."""


_LANES = Lanes("lanes")
register_model(Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _compile_as(function: Any, emit: Callable[..., Any], count: int) -> None:
    """Give `function` of `count` vectors its instructions. A number stands for eight of itself."""

    def spread(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if kind == _LANES:
            return value
        number, vector = context.cast(builder, value, kind, types.float64), _VECTOR(ir.Undefined)
        for lane in range(LANES):
            vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
        return vector

    @intrinsic
    def instruction(_: Any, first: Any, second: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(signature.args[:count], values, strict=False)
            return emit(builder, *(spread(context, builder, *pair) for pair in pairs))

        return _LANES(first, second), build

    def of_one(x):  # type: ignore[no-untyped-def]
        return (lambda x: instruction(x, x)) if x == _LANES else None

    def of_two(x, y):  # type: ignore[no-untyped-def]
        return (lambda x, y: instruction(x, y)) if _LANES in (x, y) else None

    overload(function)(of_one if count == 1 else of_two)


def _builtin(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *vectors: Any) -> Any:
        kind, label = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors)), f"llvm.{name}.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, label), vectors)

    return emit


def _operation(name: str) -> Callable[..., Any]:
    return lambda builder, x, y: getattr(builder, name)(x, y, flags=["contract"])


def beyond(x: Any, limit: Any) -> Any:
    """Return `x` in the lanes where its size exceeds `limit`, and 0 in the others."""
    return np.where(np.abs(x) > limit, x, 0.0)


def _emit_beyond(builder: Any, x: Any, limit: Any) -> Any:
    exceeds = builder.fcmp_ordered(">", _builtin("fabs")(builder, x), limit)
    return builder.select(exceeds, x, _VECTOR(None))


_compile_as(beyond, _emit_beyond, 2)
for _name, _short in {"add": "add", "sub": "sub", "mul": "mul", "truediv": "div"}.items():
    _compile_as(getattr(operator, _name), _operation(f"f{_short}"), 2)
    _compile_as(getattr(operator, f"i{_name}"), _operation(f"f{_short}"), 2)
for _name in ("sqrt", "log", "floor", "fabs"):
    _compile_as(getattr(np, _name), _builtin(_name), 1)
_compile_as(np.fmax, _builtin("maxnum"), 2)
_compile_as(np.copysign, _builtin("copysign"), 2)


def lane(x: Any, index: int) -> float:
    """Return the number in one lane."""
    return x[index]


@intrinsic
def _extract(_: Any, x: Any, index: Any) -> Any:
    return types.float64(x, types.intp), lambda _, builder, __, own: builder.extract_element(*own)


overload(lane, strict=False)(lambda x, index: lambda x, index: _extract(x, index))  # type: ignore


def _as_vectors(rows: Any) -> Any:
    """Return a contiguous array with `LANES` columns as an array of vectors."""
    return rows


@intrinsic
def _reinterpret(_: Any, rows: Any) -> Any:
    kind = types.Array(_LANES, 1, "C")

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        old = context.make_array(rows)(context, builder, values[0])
        new, size = context.make_array(kind)(context, builder), cgutils.intp_t(8 * LANES)
        data, count = builder.bitcast(old.data, new.data.type), builder.extract_value(old.shape, 0)
        populate_array(new, data, [count], [size], size, old.meminfo)
        context.nrt.incref(builder, kind, new._getvalue())
        return new._getvalue()

    return kind(rows), build


overload(_as_vectors, strict=False)(lambda rows: lambda rows: _reinterpret(rows))  # type: ignore


@register_jitable
def _aligned(count: int) -> Any:
    memory = np.zeros((count + 1) * LANES)
    skipped = (LANES - np.intp(memory.ctypes.data) // 8 % LANES) % LANES
    return memory[skipped : skipped + count * LANES].reshape(count, LANES)


@register_jitable
def zeros(count: int) -> Any:
    """Return an array of `count` vectors."""
    return _as_vectors(_aligned(count))


@register_jitable
def gathered(table: Any, first: int) -> Any:
    """Return a vector for each column, from the rows that begin at `first`. The last may repeat."""
    rows = _aligned(table.shape[1])
    for index in range(LANES):
        own = min(first + index, len(table) - 1)
        for column in range(table.shape[1]):
            rows[column, index] = table[own, column]
    return _as_vectors(rows)


@register_jitable
def scatter(vectors: Any, table: Any, first: int) -> None:
    """Undo `gathered`."""
    for index in range(min(LANES, len(table) - first)):
        for column in range(table.shape[1]):
            table[first + index, column] = lane(vectors[column], index)


@register_jitable
def _polynomial(x: Any, coefficients: tuple[float, ...]) -> Any:
    total = x * coefficients[0] + coefficients[1]
    for index in range(2, len(coefficients)):
        total = total * x + coefficients[index]
    return total


@register_jitable
def decayed(x: Any) -> Any:
    """Return exp(x) for x ≤ 0, within 1e-15. It is never subnormal, which would be slow."""
    small = np.fmax(x, -50.0) * (1 / 128)
    less_one = small * _polynomial(small, _EXPM1)
    for _ in range(7):
        less_one = less_one * (less_one + 2.0)
    return less_one + 1.0


@register_jitable
def phasor(turns: Any) -> tuple[Any, Any]:
    """Return the cosine and the sine of 2π `turns`, within 1e-15."""
    quarter = (turns - np.floor(turns + 0.5)) * (math.pi / 2)
    cos, sin = _polynomial(quarter * quarter, _COS), quarter * _polynomial(quarter * quarter, _SIN)
    for _ in range(2):
        cos, sin = (cos - sin) * (cos + sin), 2.0 * sin * cos
    return cos, sin
