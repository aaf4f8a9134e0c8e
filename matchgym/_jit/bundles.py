"""Pass a large ``NamedTuple`` to compiled functions as one pointer.

Numba passes a tuple as all its members, and an array as seven numbers or more. A market's rules
and state would be some 500 arguments to each routine, which is most of what there is to compile.
This adds a type to Numba, by its extension API: a pointer to such a tuple. The tuple lives on the
stack of the kernel that Python called, and compiled code may only read its fields by name.
"""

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
    contents = unboxing.unbox(own_type.contents, python_object)

    def release() -> None:
        if unboxing.context.enable_nrt:
            unboxing.context.nrt.decref(unboxing.builder, own_type.contents, contents.value)
        if contents.cleanup:
            contents.cleanup()

    pointer = cgutils.alloca_once_value(unboxing.builder, contents.value)
    return NativeValue(pointer, is_error=contents.is_error, cleanup=release)
