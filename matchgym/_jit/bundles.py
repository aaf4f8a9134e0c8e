"""Pass a large ``NamedTuple`` to compiled functions as one pointer.

Numba passes a tuple as all its members, and an array as seven numbers or more. A market's rules
and state would be some 500 arguments to each routine, which is most of what there is to compile.
This adds a type to Numba, by its extension API: a pointer to such a tuple. The tuple lives on the
stack of the kernel that Python called, and compiled code may only read its fields by name.
"""

import functools
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

from matchgym._jit.digests import type_digest

_Class = TypeVar("_Class", bound=type)
_marked: set[type] = set()


def bundle(named_tuple: _Class) -> _Class:
    """Mark a ``NamedTuple`` class. Compiled code cannot then create, unpack or return one."""
    _marked.add(named_tuple)
    typeof_impl.register(named_tuple)(lambda value, context: _Bundle(_plain_type(value)))
    return named_tuple


def _plain_type(value: object) -> types.Type:
    """The type that Numba gives a value if no class is marked."""
    if isinstance(value, tuple):
        return types.BaseTuple.from_types([_plain_type(one) for one in value], type(value))
    return numba.typeof(value)


class _Bundle(types.Type):
    def __init__(self, contents: types.BaseNamedTuple) -> None:
        self.contents = contents
        super().__init__(f"{contents.instance_class.__name__}_{type_digest(contents)}")

    @property
    def key(self) -> types.Type:
        return self.contents

    def type_of_field(self, name: str) -> types.Type:
        plain = self.contents[self.contents.fields.index(name)]
        return _Bundle(plain) if getattr(plain, "instance_class", None) in _marked else plain


@register_model(_Bundle)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, own_type: _Bundle) -> None:
        pointer = manager.lookup(own_type.contents).get_value_type().as_pointer()
        super().__init__(manager, own_type, pointer)

    def from_argument(self, builder: ir.IRBuilder, pointer: ir.Value) -> ir.Value:
        """Nothing writes to the tuple. Told so, LLVM reads a field once, and not in every loop."""
        pointer.add_attribute("noalias")
        return pointer


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Bundle

    def generic_resolve(self, own_type: _Bundle, name: str) -> types.Type | None:
        return own_type.type_of_field(name) if name in own_type.contents.fields else None


@lower_getattr_generic(_Bundle)
def _read_field(
    context: BaseContext, builder: ir.IRBuilder, own_type: _Bundle, pointer: ir.Value, name: str
) -> ir.Value:
    field = cgutils.gep_inbounds(builder, pointer, 0, own_type.contents.fields.index(name))
    field_type = own_type.type_of_field(name)
    if isinstance(field_type, _Bundle):
        return field
    return impl_ret_borrowed(context, builder, field_type, builder.load(field))


@unbox(_Bundle)
def _from_python(own_type: _Bundle, python_object: ir.Value, unboxing: Any) -> NativeValue:
    context, builder = unboxing.context, unboxing.builder
    pointer = cgutils.alloca_once(builder, context.get_value_type(own_type.contents))
    leaves = _fill(pointer, own_type.contents, python_object, unboxing)

    def release() -> None:
        if context.enable_nrt:
            context.nrt.decref(builder, own_type.contents, builder.load(pointer))
        for leaf in leaves:
            if leaf.cleanup:
                leaf.cleanup()

    is_error = functools.reduce(builder.or_, [leaf.is_error for leaf in leaves], cgutils.false_bit)
    return NativeValue(pointer, is_error=is_error, cleanup=release)


def _fill(
    pointer: ir.Value, plain: types.Type, python_object: ir.Value, unboxing: Any
) -> list[NativeValue]:
    """Unbox each leaf in its place. Numba's own way copies a tuple into each that holds it."""
    if isinstance(plain, types.BaseTuple):
        leaves = []
        for k, member in enumerate(plain):
            field = cgutils.gep_inbounds(unboxing.builder, pointer, 0, k)
            item = unboxing.pyapi.tuple_getitem(python_object, k)
            leaves += _fill(field, member, item, unboxing)
        return leaves
    if isinstance(plain, types.Array) and not unboxing.context.enable_nrt:
        return [_fill_array(pointer, plain, python_object, unboxing)]
    leaf = unboxing.unbox(plain, python_object)
    unboxing.builder.store(leaf.value, pointer)
    return [leaf]


def _fill_array(
    pointer: ir.Value, plain: types.Array, python_object: ir.Value, unboxing: Any
) -> NativeValue:
    """As Numba's ``unbox_array``, but its header is not copied, which takes a fifth of a step."""
    context, builder, python = unboxing.context, unboxing.builder, unboxing.pyapi
    status = python.numba_array_adaptor(python_object, builder.bitcast(pointer, python.voidptr))
    size = context.make_array(plain)(context, builder, ref=pointer).itemsize
    expected = context.get_abi_sizeof(context.get_data_type(plain.dtype))
    has_other_size = builder.icmp_unsigned("!=", size, size.type(expected))
    is_error = builder.or_(cgutils.is_not_null(builder, status), has_other_size)
    with cgutils.if_unlikely(builder, is_error):
        python.err_set_string("PyExc_TypeError", f"a kernel expected {plain.name}")
    return NativeValue(None, is_error=is_error)
