"""Tiles of a matrix product, summed in the processor's vector registers.

Numba's compiler vectorizes single loops, but never keeps a two-dimensional tile in registers. So these two loops are
written out for LLVM, with vectors as wide as the processor's. `small_products.py` joins the tiles.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import product
from math import prod
from typing import Any

from qcpdft.runtime.compiled import instruction

HEIGHT = 6  # rows of a tile


@cache
def _registers() -> tuple[int, int]:
    """Return the bits in a vector register, and the registers in one row of a tile, chosen to leave a few free."""
    from numba.core.registry import cpu_target

    features = cpu_target.target_context.codegen().magic_tuple()[2]
    return (512, 4) if "+avx512f" in features else (256, 2) if "+avx" in features else (128, 4)


def tile_bytes() -> int:
    """Return the size of one row of a tile in bytes."""
    return prod(_registers()) // 8


@instruction
def tile_shape(_: Any, array: Any) -> Any:
    """Return how many of the array's numbers a register holds, and the most registers in one row of a tile."""
    from numba import types

    shape = (_registers()[0] // array.dtype.bitwidth, _registers()[1])
    kind = types.UniTuple(types.intp, 2)
    return kind(array), lambda context, builder, *_: context.get_constant_generic(builder, kind, shape)


@instruction
def fill_tile(_: Any, out: Any, left: Any, right: Any, rows: Any, i: Any, j: Any, registers: Any) -> Any:
    """Store one tile of left @ right[rows], from out[i, j] on. All its columns must exist; missing rows are skipped."""
    from numba import types

    assert out.dtype == left.dtype == right.dtype
    return types.void(out, left, right, rows, *[types.intp] * 3), partial(_generate, _fill_any_tile)


@instruction
def add_tile(_: Any, out: Any, left: Any, right: Any, rows: Any, i: Any, j: Any, start: Any, stop: Any) -> Any:
    """Add one tile of left[rows, start:stop] @ right[:, start:stop].T, from out[i, j] on. `stop` is at least a
    register.
    """
    from numba import types

    assert left.dtype == right.dtype
    return types.void(out, left, right, rows, *[types.intp] * 4), partial(_generate, _add_tile)


def _generate(write: Any, context: Any, builder: Any, signature: Any, values: Any) -> None:
    write(_Writer(context, builder, signature.args[:4], values[:4]), builder, *values[4:])


def _fill_any_tile(w: _Writer, b: Any, i: Any, j: Any, registers: Any) -> None:
    """Emit a branch for each height and width of a tile."""
    is_low = b.icmp_signed("<=", b.sub(w.out_shape[0], i), i.type(HEIGHT // 2))
    for low, count in product((0, 1), range(1, _registers()[1] + 1)):
        matches = b.and_(b.icmp_signed("==", is_low, is_low.type(low)), b.icmp_signed("==", registers, i.type(count)))
        with b.if_then(matches):
            _fill_tile(w, b, w.indices(i, HEIGHT >> low, axis=0), [b.add(j, j.type(r * w.lanes)) for r in range(count)])


def _fill_tile(w: _Writer, b: Any, own: list[Any], columns: list[Any]) -> None:
    sums = [[w.zeros() for _ in columns] for _ in own]
    with w.loop(w.zero, w.depth, 1) as k:
        vectors = [b.load(w.vector_at("right", w.picked(k), j), align=1) for j in columns]
        for i, totals in zip(own, sums):
            w.add_products(totals, w.repeated(b.load(w.at("left", i, k))), vectors)
    for i, totals in zip(own, sums):
        for j, total in zip(columns, totals):
            b.store(b.load(total), w.vector_at("out", i, j), align=1)


def _add_tile(w: _Writer, b: Any, i: Any, j: Any, start: Any, stop: Any) -> None:
    own = w.indices(i, HEIGHT, axis=0)
    columns = w.indices(j, _registers()[1], axis=1)
    sums = [[w.zeros() for _ in columns] for _ in own]
    picked = [w.picked(each) for each in own]

    def add(k: Any, counted: Any = None) -> None:
        vectors = [b.load(w.vector_at("right", column, k), align=1) for column in columns]
        vectors = [b.select(counted, each, w.vector(None)) if counted else each for each in vectors]
        for row, totals in zip(picked, sums):
            w.add_products(totals, b.load(w.vector_at("left", row, k), align=1), vectors)

    rest = b.srem(b.sub(stop, start), i.type(w.lanes))
    last = b.sub(stop, i.type(w.lanes))
    add(last, w.last_lanes(rest))
    with w.loop(start, b.sub(stop, rest), w.lanes) as k:
        add(k)
    places = [w.at("out", row, column) for row in own for column in columns]
    # All are read before any is written, for a tile at the edge has its last row or column more than once.
    totals = [w.plus_lanes(b.load(place), total) for place, total in zip(places, (t for row in sums for t in row))]
    for place, total in zip(places, totals):
        b.store(total, place)


class _Writer:
    """Emits the few LLVM constructs that the two loops need, over the arrays out, left, right and rows."""

    def __init__(self, context: Any, builder: Any, kinds: Any, values: Any) -> None:
        from llvmlite import ir
        from numba.core import cgutils

        self._ir = ir
        self._tools = cgutils
        self._context = context
        self._b = builder
        named = zip(("out", "left", "right", "rows"), kinds, values)
        self._arrays = {
            name: (kind, context.make_array(kind)(context, builder, value))
            for name, kind, value in named
            if hasattr(kind, "ndim")  # `rows` may be None
        }
        self.out_shape = cgutils.unpack_tuple(builder, self._arrays["out"][1].shape)
        self.depth = cgutils.unpack_tuple(builder, self._arrays["left"][1].shape)[1]
        self.zero = self.depth.type(0)
        self.lanes = _registers()[0] // kinds[1].dtype.bitwidth
        self.vector = ir.VectorType(context.get_data_type(kinds[1].dtype), self.lanes)

    def at(self, name: str, *indices: Any) -> Any:
        return self._tools.get_item_pointer(self._context, self._b, *self._arrays[name], indices)

    def vector_at(self, name: str, row: Any, column: Any) -> Any:
        first = self._b.gep(self.at(name, row, self.zero), [column])
        return self._b.bitcast(first, self.vector.as_pointer())

    def picked(self, k: Any) -> Any:
        return self._b.load(self.at("rows", k)) if "rows" in self._arrays else k

    def indices(self, first: Any, count: int, axis: int) -> list[Any]:
        """Return `count` indices along an axis of `out`, from `first` on. Those beyond the end repeat the last one."""
        b = self._b
        last = self._b.sub(self.out_shape[axis], first.type(1))
        wanted = [b.add(first, first.type(k)) for k in range(count)]
        return [b.select(b.icmp_signed("<", each, last), each, last) for each in wanted]

    @contextmanager
    def loop(self, start: Any, stop: Any, step: int) -> Iterator[Any]:
        """Emit a loop that is not unrolled. Two iterations at once would need more registers than are free."""
        with self._tools.for_range_slice(self._b, start, stop, start.type(step)) as (index, _):
            yield index
            body = self._b.basic_block
            module = self._b.module
        hint = module.add_metadata(["llvm.loop.unroll.disable"])
        name = self._ir.MDValue(module, [], str(len(module.metadata)))
        name.operands = name, hint  # LLVM tells loops apart by nodes that refer to themselves
        body.terminator.set_metadata("llvm.loop", name)

    def zeros(self) -> Any:
        return self._tools.alloca_once_value(self._b, self.vector(None))

    def repeated(self, number: Any) -> Any:
        index = self._ir.IntType(32)
        first = self._b.insert_element(self._ir.VectorType(number.type, self.lanes)(None), number, index(0))
        return self._b.shuffle_vector(first, first, self._ir.VectorType(index, self.lanes)(None))

    def last_lanes(self, count: Any) -> Any:
        from_end = self._ir.VectorType(count.type, self.lanes)(list(range(self.lanes))[::-1])
        return self._b.icmp_signed("<", from_end, self.repeated(count))

    def add_products(self, totals: list[Any], factor: Any, vectors: list[Any]) -> None:
        b = self._b
        for total, vector in zip(totals, vectors):
            b.store(b.fadd(b.load(total), b.fmul(factor, vector, flags=["contract"]), flags=["contract"]), total)

    def plus_lanes(self, number: Any, total: Any) -> Any:
        b = self._b
        element = self.vector.element
        kind = self._ir.FunctionType(element, [element, self.vector])
        name = f"llvm.vector.reduce.fadd.v{self.lanes}{element.intrinsic_name}"
        function = self._tools.get_or_insert_function(b.module, kind, name)
        summed = b.call(function, [element(-0.0), b.load(total)], fastmath=["reassoc"])
        return b.fadd(number, b.fpext(summed, number.type))
