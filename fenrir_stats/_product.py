"""A product of small matrices for use inside kernels.

At ten or twenty rows, a call to BLAS costs more than its arithmetic, and so do the checks that
numba puts around a vectorised loop. This one is written in vector instructions, and is several
times faster than either.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from ._checks import Floats


def add_product(out: Floats, left: Floats, right: Floats) -> None:
    """Add ``left @ right`` to `out`. The rows of `right` and `out` must each be contiguous."""
    out += left @ right


@overload(add_product, inline="always")
def _compiled(out, left, right):  # type: ignore[no-untyped-def]  # numba compares the signatures
    return lambda out, left, right: _add_product(out, left, right)


@intrinsic
def _add_product(_: Any, out: Any, left: Any, right: Any) -> Any:
    return types.none(out, left, right), _emit


def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    out, left, right = (
        (kind, context.make_array(kind)(context, builder, value))
        for kind, value in zip(signature.args, arguments, strict=True)
    )
    (rows, end), inner = (cgutils.unpack_tuple(builder, a.shape) for _, a in (out, left))

    def place(array: Any, row: Any, column: Any, kind: Any) -> Any:
        pointer = cgutils.get_item_pointer(context, builder, array[0], array[1], [row, column])
        return builder.bitcast(pointer, kind.as_pointer())

    first = rows.type(0)
    for lanes in (16, 8, 4, 2, 1):
        vector, step = ir.VectorType(ir.DoubleType(), lanes), rows.type(lanes)
        everywhere = ir.VectorType(ir.IntType(32), lanes)(None)
        total = cgutils.alloca_once(builder, vector)
        last = builder.sub(end, builder.urem(end, step))
        with (
            cgutils.for_range_slice(builder, first, last, step) as (column, _),
            cgutils.for_range(builder, rows) as row,
        ):
            target = place(out, row.index, column, vector)
            builder.store(builder.load(target, align=8), total)
            with cgutils.for_range(builder, inner[1]) as k:
                factor = builder.load(place(left, row.index, k.index, ir.DoubleType()))
                factor = builder.insert_element(vector(None), factor, rows.type(0))
                factors = builder.shuffle_vector(factor, factor, everywhere)
                terms = builder.load(place(right, k.index, column, vector), align=8)
                terms = builder.fmul(factors, terms, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), terms, flags=["contract"]), total)
            builder.store(builder.load(total), target, align=8)
        first = last
    return context.get_dummy_value()
