"""Prefetch and copy whole lines of the processor's cache.

The rows that the kernels gather are short, so a compiled loop would spend most of its time on checks and remainders.
"""

from typing import Any

from qcpdft.algebra import Array
from qcpdft.runtime.compiled import instruction, kernel

LINE = 64  # bytes
NUMBERS = LINE // 4  # in single precision


@kernel
def gather(target: Array, source: Array, rest: Array | None, rows: Array) -> None:
    """Set target[: len(rows)] = source[rows] + rest[rows], in the target's precision. `rest` may be None."""
    width = source.shape[1]
    for n, row in enumerate(rows):
        for column in range(0, width - NUMBERS + 1, NUMBERS):
            _copy_line(target, source, rest, n, row, column)
    for column in range(width - width % NUMBERS, width):
        for n, row in enumerate(rows):
            target[n, column] = source[row, column]
            if rest is not None:
                target[n, column] += rest[row, column]


@kernel
def prefetch(matrix: Array | None, rows: Array) -> None:
    """Start loading these rows into the cache, without waiting for them."""
    if matrix is not None:
        for row in rows:
            for column in range(0, matrix.shape[1], LINE // matrix.itemsize):
                _prefetch_line(matrix, row, column)


@instruction
def _copy_line(_: Any, target: Any, source: Any, rest: Any, n: Any, row: Any, column: Any) -> Any:
    """Copy 16 numbers from `column` on, from source[row] + rest[row] to target[n]."""
    from llvmlite import ir
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def line(k: int, place: Any) -> Any:
            first = _pointer(context, builder, signature.args[k], values[k], [place, values[5]])
            return builder.bitcast(first, ir.VectorType(first.type.pointee, NUMBERS).as_pointer())

        into = line(0, values[3])
        parts = [builder.load(line(k, values[4]), align=1) for k in ((1,) if rest == types.none else (1, 2))]
        total, *others = (builder.fpext(part, into.type.pointee) for part in parts)
        builder.store(builder.fadd(total, *others) if others else total, into, align=1)

    return types.void(target, source, rest, *[types.intp] * 3), generate


@instruction
def _prefetch_line(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place = builder.bitcast(_pointer(context, builder, matrix, values[0], values[1:]), cgutils.voidptr_t)
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [place.type, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [place, number(0), number(2), number(1)])  # to be read, soon, as data

    return types.void(matrix, types.intp, types.intp), generate


def _pointer(context: Any, builder: Any, kind: Any, array: Any, indices: Any) -> Any:
    from numba.core import cgutils

    return cgutils.get_item_pointer(context, builder, kind, context.make_array(kind)(context, builder, array), indices)
