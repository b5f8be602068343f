"""`add_multiple`, four entries at a time. LLVM's own vectors pay only on far longer rows."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from detector.compiled.pointers import WORD
from detector.compiled.rows import add_multiple

LANES = 4
ROW = types.Array(types.float64, 1, "C")


@type_callable(add_multiple)
def _typing(context: Any) -> Any:
    arguments = ROW, types.float64, ROW, types.int64, types.int64
    return lambda target, factor, source, start, stop: types.none(*arguments)


@lower_builtin(add_multiple, ROW, types.float64, ROW, types.int64, types.int64)
def _lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    target, factor, source, start, stop = arguments
    rows = [context.make_array(ROW)(context, builder, row).data for row in (target, source)]
    for lanes in (LANES, 1):
        kind = ir.VectorType(ir.DoubleType(), lanes)
        factors = kind(None)
        for lane in range(lanes):
            factors = builder.insert_element(factors, factor, WORD(lane))
        end = builder.sub(stop, builder.srem(builder.sub(stop, start), WORD(lanes)))
        with cgutils.for_range_slice(builder, start, end, WORD(lanes)) as (i, _):
            to, of = (builder.bitcast(builder.gep(row, [i]), kind.as_pointer()) for row in rows)
            added = builder.fmul(factors, builder.load(of, align=8))
            builder.store(builder.fadd(builder.load(to, align=8), added), to, align=8)
        start = end
    return context.get_dummy_value()
