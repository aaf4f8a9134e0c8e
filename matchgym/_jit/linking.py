"""``long_routine``: one that is compiled once, and that its callers reach by a symbol.

Numba copies a routine into each caller, and optimises and compiles it again there. So the last link
of a chain of ten is compiled ten times, for each kernel. A long routine is compiled and cached by
itself instead, like a function in a shared library. Its callers hold only its name. Before Numba
loads a caller from the cache, it loads the routine and gives that name its address.
"""

import functools
import types as python_types
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import llvmlite.binding
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.dispatcher import Dispatcher
from numba.core.typing import Signature
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin

from matchgym._jit.digests import type_digest
from matchgym._jit.kernels import dispatcher_for
from matchgym._jit.private_numba import before_loading, can_run_before_loading
from matchgym._jit.routines import compiled_in_callers

_Function = TypeVar("_Function", bound=Callable[..., object])
_Types = tuple[types.Type, ...]


class _Loaded(NamedTuple):
    symbol: str
    signature: object
    dispatcher: object  # which keeps the machine code alive


def long_routine(function: _Function) -> _Function:
    """For a routine that is long or calls much. It must be at the top level of its module."""
    return _linked(function, allocates=False)


def allocating_routine(function: _Function) -> _Function:
    """A long routine that may create arrays."""
    return _linked(function, allocates=True)


def _linked(function: _Function, allocates: bool) -> _Function:
    if not can_run_before_loading():
        return compiled_in_callers(function, allocates)
    load = functools.partial(_load, function, allocates)

    class Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: _Types, keywords: dict[str, types.Type]) -> object:
            if keywords or len(arguments) != function.__code__.co_argcount:
                raise TypeError(f"give {function.__name__} all its arguments, and by position")
            return load(tuple(map(types.unliteral, arguments))).signature

    infer_global(function, types.Function(Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def emit_call(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> object:
        symbol = load(signature.args).symbol
        before_loading(context, functools.partial(load, signature.args))
        callee = cgutils.get_or_insert_function(builder.module, _c_type(context, signature), symbol)
        return _call(context, builder, callee, signature, values)

    return function


@functools.cache
def _load(function: Callable[..., object], allocates: bool, arguments: _Types) -> _Loaded:
    """Compile it for these types, or load it from the cache."""
    copy = python_types.FunctionType(function.__code__, function.__globals__)
    dispatcher = dispatcher_for(copy, type_digest(arguments), allocates, no_cpython_wrapper=True)
    dispatcher.compile(arguments)
    compiled = dispatcher.overloads[arguments]
    symbol = f"{copy.__module__}.{copy.__qualname__}"
    llvmlite.binding.add_symbol(symbol, address_of(dispatcher, arguments))
    return _Loaded(symbol, compiled.signature, dispatcher)


def address_of(dispatcher: Dispatcher, arguments: _Types) -> int:
    """Of the machine code that a Numba function has compiled for these types."""
    compiled = dispatcher.overloads[arguments]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


@intrinsic
def call_at(typing_context: object, address: types.Type, argument: types.Type) -> object:
    """Call the function at an ``address_of``, which has one argument and gives int64."""
    signature = types.int64(argument)

    def emit_call(
        context: BaseContext, builder: ir.IRBuilder, _: object, values: Sequence[ir.Value]
    ) -> object:
        callee = builder.inttoptr(values[0], _c_type(context, signature).as_pointer())
        return _call(context, builder, callee, signature, values[1:])

    return types.int64(address, argument), emit_call


def _c_type(context: BaseContext, signature: Signature) -> ir.FunctionType:
    return context.call_conv.get_function_type(signature.return_type, signature.args)


def _call(
    context: BaseContext,
    builder: ir.IRBuilder,
    callee: object,
    signature: Signature,
    values: object,
) -> object:
    """By Numba's own convention, so that an exception passes through."""
    status, result = context.call_conv.call_function(
        builder, callee, signature.return_type, signature.args, values
    )
    with cgutils.if_unlikely(builder, status.is_error):
        context.call_conv.return_status_propagate(builder, status)
    return result
