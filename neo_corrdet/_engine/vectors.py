"""Two instructions that numba's compiler does not emit by itself: a prefetch and a vector sum."""

from typing import Any

import numba
from numba.core import cgutils
from numba.extending import intrinsic, overload

from .jit import WITHOUT_COUNTS

LANES = 16


def prefetch(array: Any, index: Any) -> None:
    """In a kernel, ask the processor to load ``array[index]`` soon. Uncompiled, do nothing."""


def add_lanes(sink: Any, offset: Any, source: Any, start: Any) -> None:
    """Add LANES elements of one flat array to another. The compiler's own loop is slow to start."""
    for lane in range(LANES):
        sink[offset + lane] += source[start + lane]


@intrinsic
def _emit_prefetch(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        ir = cgutils.ir
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        options = [cgutils.int32_t(value) for value in (0, 3, 1)]  # read, keep close, data
        kind = ir.FunctionType(ir.VoidType(), [x.type for x in (address, *options)])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, *options])

    return numba.void(array, index), emit


@intrinsic
def _emit_add_lanes(_: Any, sink: Any, offset: Any, source: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = cgutils.ir.VectorType(context.get_data_type(sink.dtype), LANES)
        addresses = []
        for kind, array, index in ((sink, *arguments[:2]), (source, *arguments[2:])):
            data = context.make_array(kind)(context, builder, array).data
            addresses.append(builder.bitcast(builder.gep(data, [index]), vector.as_pointer()))
        total = builder.add(*(builder.load(address, align=1) for address in addresses))
        builder.store(total, addresses[0], align=1)

    return numba.void(sink, offset, source, start), emit


def _compiled_prefetch(array: Any, index: Any) -> Any:
    return lambda array, index: _emit_prefetch(array, index)


def _compiled_add_lanes(sink: Any, offset: Any, source: Any, start: Any) -> Any:
    return lambda sink, offset, source, start: _emit_add_lanes(sink, offset, source, start)


for _plain, _compiled in ((prefetch, _compiled_prefetch), (add_lanes, _compiled_add_lanes)):
    overload(_plain, inline="always", jit_options=WITHOUT_COUNTS, strict=False)(_compiled)
