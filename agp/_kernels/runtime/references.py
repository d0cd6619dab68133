"""Named tuples are passed between kernels by their address.

Numba would pass each field as an argument of its own, and each array as seven. A chain has hundreds of those,
which are slow to compile and slow to copy at every call. A `Reference` reads like the tuple itself, but for
unpacking. Whatever a kernel returns holds no reference, so none can outlive its tuple.
"""

import hashlib
from typing import Any

from numba import types
from numba.core import cgutils, imputils
from numba.core.typing import templates
from numba.extending import lower_getattr_generic, models, register_model


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        self.instance_class = target.instance_class
        digest = hashlib.sha256(str(target).encode()).hexdigest()[:12]  # the name is part of every symbol
        super().__init__(name=f"{target.instance_class.__name__}_{digest}")

    @property
    def key(self) -> Any:
        return self.target


@register_model(Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


def whole(kind: Any) -> Any:
    """The type, with every reference in it replaced by its tuple."""
    if isinstance(kind, Reference):
        return kind.target
    if isinstance(kind, types.BaseTuple):
        return types.BaseTuple.from_types(list(map(whole, kind.types)), getattr(kind, "instance_class", None))
    return types.unliteral(kind)


def as_passed(kind: Any) -> Any:
    """The type that a kernel sees for an argument."""
    kind = whole(kind)
    return Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


def load_whole(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """The value of the type `whole` gives. It owns what ``value`` owns, and borrows the rest."""
    if isinstance(kind, Reference):
        return builder.load(value)
    if not isinstance(kind, types.BaseTuple):
        return context.cast(builder, value, kind, whole(kind))
    fields = zip(kind.types, cgutils.unpack_tuple(builder, value, len(kind)), strict=True)
    return context.make_tuple(builder, whole(kind), [load_whole(context, builder, *each) for each in fields])


def pass_on(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """The value of the type `as_passed` gives."""
    if not isinstance(kind, types.BaseTuple):
        return value
    value = load_whole(context, builder, kind, value)
    return cgutils.alloca_once_value(builder, value) if isinstance(kind, types.BaseNamedTuple) else value


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        fields = reference.target.fields
        return as_passed(reference.target[fields.index(name)]) if name in fields else None


@lower_getattr_generic(Reference)
def _field(context: Any, builder: Any, reference: Reference, value: Any, name: str) -> Any:
    place = reference.target.fields.index(name)
    kind = reference.target[place]
    address = cgutils.gep_inbounds(builder, value, 0, place)
    if isinstance(kind, types.BaseNamedTuple):
        return address
    return imputils.impl_ret_borrowed(context, builder, kind, builder.load(address))
