"""What Numba needs in order to run the loops. All use of its extension API is here."""

import ctypes
import sys
from contextlib import suppress
from functools import lru_cache
from types import CellType, CodeType, FunctionType
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.errors import NumbaError, TypingError
from numba.core.registry import cpu_target
from numba.extending import intrinsic, overload

from ..._common.aliases import Function
from ..._common.inputs.arguments import as_cost, describe
from ..._portable import is_portable

# For functions that only compiled code calls: leaving out the wrappers shortens compilation.
inline = numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def compile_portable(function: Any) -> Any:
    """A compiled version of a portable function, and of those it calls or encloses."""
    if not is_portable(function):
        return function
    source = function.numba_source
    enclosed = tuple(compile_portable(cell.cell_contents) for cell in source.__closure__ or ())
    return _compile(source.__code__, source.__module__, source.__defaults__, enclosed)


@lru_cache(maxsize=256)
def _compile(
    code: CodeType, module: str, defaults: tuple[object, ...] | None, enclosed: tuple[Any, ...]
) -> Function:
    scope = dict(vars(sys.modules[module]))
    scope |= {name: compile_portable(scope[name]) for name in code.co_names if name in scope}
    return inline(FunctionType(code, scope, code.co_name, defaults, tuple(map(CellType, enclosed))))


def check_argument(name: str, value: object) -> None:
    """Refuse what Numba cannot pass to a compiled function."""
    if isinstance(value, tuple):
        for i, item in enumerate(value):
            check_argument(f"{name}[{i}]", item)
        return
    with suppress(ValueError, TypeError, NumbaError):
        kind = numba.typeof(value)
        item = getattr(kind, "dtype", kind)
        if item != types.pyobject and not (
            isinstance(kind, types.List) and isinstance(item, types.List)
        ):
            return
    if hasattr(value, "tocsr"):
        advice = "pass the indptr, indices and data arrays of its .tocsr()"
    elif hasattr(value, "to_numpy"):
        advice = "pass its .to_numpy()"
    else:
        advice = "pass numbers, NumPy arrays of numbers, or tuples of these"
    raise TypeError(
        f"{name} goes to a function compiled by Numba, which cannot take a {type(value).__name__} "
        f"like this one: {advice}, or leave the function uncompiled. Got {describe(value)}"
    )


@overload(as_cost)
def _as_cost(value, source=""):  # type: ignore[no-untyped-def]
    if isinstance(value, types.Array):
        return lambda value, source="": float(value.item())
    if isinstance(value, types.Integer | types.Float | types.Boolean):
        return lambda value, source="": np.float64(value)
    raise TypingError(f"a cost must be one real number, got {value}")


def is_copyable(kind: types.Type) -> bool:
    """Whether `copy_state` and `copy_into` can handle a Numba type."""
    if isinstance(kind, types.BaseTuple):
        return all(map(is_copyable, kind))
    if isinstance(kind, types.List | types.ListType):
        return isinstance(kind.dtype, types.Number | types.Boolean)
    if isinstance(kind, types.Array):
        return kind.layout == "C" and kind.mutable
    return isinstance(kind, types.Number | types.Boolean | types.UnicodeType)


def _is_container(kind: types.Type) -> bool:
    return isinstance(kind, types.Array | types.List | types.ListType)


@intrinsic
def copy_state(typing_context, kind):  # type: ignore[no-untyped-def]
    """A deep copy, of the very same type."""

    def generate(context, builder, signature, values):  # type: ignore[no-untyped-def]
        def copy(kind: types.Type, value: Any) -> Any:
            if isinstance(kind, types.BaseTuple):
                items = cgutils.unpack_tuple(builder, value, len(kind))
                return context.make_tuple(builder, kind, list(map(copy, kind, items)))
            if _is_container(kind):
                return context.compile_internal(builder, lambda x: x.copy(), kind(kind), [value])
            context.nrt.incref(builder, kind, value)
            return value

        return copy(kind, values[0])

    return kind(kind), generate


@intrinsic
def copy_into(typing_context, kind, same_kind):  # type: ignore[no-untyped-def]
    """Overwrite the containers of the first state with those of the second."""

    def assign(target: Any, source: Any) -> None:
        target[:] = source

    def generate(context, builder, signature, values):  # type: ignore[no-untyped-def]
        def copy(kind: types.Type, target: Any, source: Any) -> None:
            if isinstance(kind, types.BaseTuple):
                for i, item in enumerate(kind):
                    copy(item, builder.extract_value(target, i), builder.extract_value(source, i))
            elif isinstance(kind, types.Array):
                to, of = (context.make_array(kind)(context, builder, v) for v in (target, source))
                cgutils.raw_memcpy(builder, to.data, of.data, of.nitems, of.itemsize)
            elif _is_container(kind):
                context.compile_internal(builder, assign, types.none(kind, kind), [target, source])

        copy(kind, *values)
        return context.get_dummy_value()

    return types.none(kind, kind), generate


def slot_for(kind: types.Type) -> np.ndarray:
    """Zeroed memory in which compiled code can keep one state of this type."""
    context = cpu_target.target_context
    return np.zeros(1 + context.get_abi_sizeof(context.get_value_type(kind)) // 8)


def _swap_slot(context: Any, builder: Any, kinds: Any, slot: Any, value: Any) -> Any:
    memory = context.make_array(kinds[0])(context, builder, slot).data
    pointer = builder.bitcast(memory, value.type.as_pointer())
    before = builder.load(pointer)
    builder.store(value, pointer)
    return before


@intrinsic
def put_in_slot(typing_context, slot, kind):  # type: ignore[no-untyped-def]
    def generate(context, builder, signature, values):  # type: ignore[no-untyped-def]
        context.nrt.incref(builder, kind, values[1])
        context.nrt.decref(builder, kind, _swap_slot(context, builder, signature.args, *values))
        return context.get_dummy_value()

    return types.none(slot, kind), generate


@intrinsic
def take_from_slot(typing_context, slot, kind):  # type: ignore[no-untyped-def]
    """Empty the slot, and return its state. The second argument only gives the type."""

    def generate(context, builder, signature, values):  # type: ignore[no-untyped-def]
        empty = cgutils.get_null_value(values[1].type)
        return _swap_slot(context, builder, signature.args, values[0], empty)

    return kind(slot, kind), generate


@intrinsic
def borrow(typing_context, kind):  # type: ignore[no-untyped-def]
    """The same arrays without reference counts, for as long as Python holds them.

    Numba otherwise counts references atomically around most calls that pass an array.
    """

    def generate(context, builder, signature, values):  # type: ignore[no-untyped-def]
        def strip(kind: types.Type, value: Any) -> Any:
            if isinstance(kind, types.BaseTuple):
                items = cgutils.unpack_tuple(builder, value, len(kind))
                return context.make_tuple(builder, kind, list(map(strip, kind, items)))
            if isinstance(kind, types.Array):
                fields = cgutils.create_struct_proxy(kind)(context, builder, value=value)
                fields.meminfo = cgutils.get_null_value(fields.meminfo.type)
                return fields._getvalue()
            context.nrt.incref(builder, kind, value)
            return value

        return strip(kind, values[0])

    return kind(kind), generate


GENERATOR = numba.typeof(np.random.default_rng(0))


def generator_addresses(rng: np.random.Generator) -> tuple[int, ...]:
    """Where a generator's state and functions lie, for `generator_at`.

    Numba would look them up at each call by running Python code, which is slow and is not safe
    from Ctrl-C.
    """
    interface = rng.bit_generator.ctypes
    functions = interface.next_uint64, interface.next_uint32, interface.next_double
    pointers: list[Any] = [ctypes.cast(function, ctypes.c_void_p).value for function in functions]
    return interface.state_address, *pointers


@intrinsic
def generator_at(typing_context, addresses):  # type: ignore[no-untyped-def]
    def generate(context, builder, signature, values):  # type: ignore[no-untyped-def]
        bits = cgutils.create_struct_proxy(types.npy_bitgen)(context, builder)
        state, *functions = cgutils.unpack_tuple(builder, values[0], 4)
        bits.state = bits.state_address = state
        bits.fnptr_next_uint64, bits.fnptr_next_uint32, bits.fnptr_next_double = functions
        generator = cgutils.create_struct_proxy(GENERATOR)(context, builder)
        generator.bit_generator = bits._getvalue()
        return generator._getvalue()

    return GENERATOR(types.UniTuple(types.uintp, 4)), generate


def _record_type(names: tuple[str, ...]) -> types.Record:
    return numba.from_dtype(np.dtype([(name, float) for name in names], align=True))


@lru_cache
def record_at(names: tuple[str, ...]) -> Function:
    """A function from an array of floats to a record with these fields, in the same memory."""
    record = _record_type(names)

    @intrinsic
    def as_record(typing_context, array):  # type: ignore[no-untyped-def]
        def generate(context, builder, signature, values):  # type: ignore[no-untyped-def]
            memory = context.make_array(array)(context, builder, values[0]).data
            return builder.bitcast(memory, context.get_value_type(record))

        return record(array), generate

    return as_record


@lru_cache
def record_converters(names: tuple[str, ...]) -> tuple[Any, Any]:
    """Functions from a tuple of floats to a record with these fields, and back.

    The record lies on the stack, so that its fields can live in registers.
    """
    record = _record_type(names)
    floats = types.UniTuple(types.float64, len(names))

    @intrinsic
    def as_record(typing_context, values):  # type: ignore[no-untyped-def]
        def generate(context, builder, signature, values):  # type: ignore[no-untyped-def]
            memory = cgutils.alloca_once_value(builder, values[0])
            return builder.bitcast(memory, context.get_value_type(record))

        return record(floats), generate

    @intrinsic
    def as_floats(typing_context, fields):  # type: ignore[no-untyped-def]
        def generate(context, builder, signature, values):  # type: ignore[no-untyped-def]
            pointer = context.get_value_type(floats).as_pointer()
            return builder.load(builder.bitcast(values[0], pointer))

        return floats(record), generate

    return as_record, as_floats
