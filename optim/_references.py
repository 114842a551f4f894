"""Lets kernels pass a named tuple by reference.

Numba passes a tuple as one argument for each of its scalars, and an array has seven or more. The routing search's state
would take about 300, and compiling those calls would take most of the time.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, models, register_model


class _Reference(types.Type):  # type: ignore[misc]
    """The type of a pointer to a named tuple. A tuple inside it is read as a reference too."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"{target.instance_class.__name__}*")

    @property
    def key(self) -> Any:
        return self.target

    def field_type(self, name: str) -> Any:
        field = self.target[self.target.fields.index(name)]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


@infer_getattr
class _FieldTypes(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.field_type(name) if name in reference.target.fields else None


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    field = cgutils.gep_inbounds(builder, pointer, 0, reference.target.fields.index(name))
    return field if isinstance(reference.field_type(name), _Reference) else _load_constant(builder, field)


def _load_constant(builder: Any, pointer: Any) -> Any:
    """Load a value scalar by scalar, each marked as unchanging, so that LLVM may keep it in a register."""
    kind = pointer.type.pointee
    if not isinstance(kind, ir.Aggregate):
        scalar = builder.load(pointer)
        scalar.set_metadata("invariant.load", builder.module.add_metadata([]))
        return scalar
    value = kind(ir.Undefined)
    for index in range(len(kind.elements)):
        part = _load_constant(builder, cgutils.gep_inbounds(builder, pointer, 0, index))
        value = builder.insert_value(value, part, index)
    return value


@intrinsic  # type: ignore[untyped-decorator]
def by_reference(typing_context: Any, fields: Any) -> Any:
    """Return a reference to a named tuple, which lasts until the calling kernel returns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = cgutils.alloca_once_value(builder, arguments[0])
        # The pointer passes through empty assembly code, or LLVM could move an unchanging load before the store above.
        return builder.asm(ir.FunctionType(pointer.type, [pointer.type]), "", "=r,0,~{memory}", [pointer], True)

    return _Reference(fields)(fields), generate
