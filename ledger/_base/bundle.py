"""A set of arrays that compiled code passes on as one pointer.

numba passes a tuple of arrays as seven words for each, at every call. With dozens of arrays, that
is most of what it compiles.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, dataclass_transform

import numpy as np
from llvmlite import ir
from numba import typeof, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

_WORDS = 4
"""Of each field: an array's address and up to three lengths, or a bundle's address."""
_WORD = ir.IntType(64)
_TYPES: dict[tuple[object, ...], "_BundleType"] = {}


@dataclass_transform(frozen_default=True)
class Bundle:
    """A frozen dataclass of C-contiguous arrays and other bundles."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False)(cls)

    @cached_property
    def _members(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}  # type: ignore[attr-defined]

    @cached_property
    def _numba_type_(self) -> "_BundleType":
        """numba takes far longer to work out a type than a short kernel takes to run."""
        members = self._members
        kinds = (
            value._numba_type_._code if isinstance(value, Bundle) else (value.dtype, value.ndim)
            for value in members.values()
        )
        layout = type(self), *kinds
        if layout not in _TYPES:
            typed = tuple((name, typeof(value)) for name, value in members.items())
            _TYPES[layout] = _BundleType(type(self).__name__, typed)
        return _TYPES[layout]

    @cached_property
    def _table(self) -> Any:
        words: list[int] = []
        for name, value in self._members.items():
            if isinstance(value, Bundle):
                words += (value._address, 0, 0, 0)
            else:
                assert value.flags.c_contiguous and 0 < value.ndim < _WORDS, name
                words += (value.ctypes.data, *value.shape, 0, 0)[:_WORDS]
        return np.array(words, np.uint64)

    @cached_property
    def _address(self) -> int:
        return int(self._table.ctypes.data)


class _BundleType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, members: tuple[tuple[str, Any], ...]) -> None:
        self.members = members
        super().__init__(name)

    @property
    def key(self) -> object:
        return self.name, self.members


@register_model(_BundleType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, bundle: _BundleType) -> None:
        super().__init__(manager, bundle, _WORD.as_pointer())


@infer_getattr
class _Members(AttributeTemplate):  # type: ignore[misc]
    key = _BundleType

    def generic_resolve(self, bundle: _BundleType, name: str) -> Any:
        return dict(bundle.members).get(name)


@unbox(_BundleType)  # type: ignore[untyped-decorator]
def _unbox(_: _BundleType, bundle: Any, call: Any) -> Any:
    number = call.pyapi.object_getattr_string(bundle, "_address")
    address = call.pyapi.long_as_ulonglong(number)
    call.pyapi.decref(number)
    pointer = call.builder.inttoptr(address, _WORD.as_pointer())
    return NativeValue(pointer, is_error=call.pyapi.c_api_error())


@lower_getattr_generic(_BundleType)  # type: ignore[untyped-decorator]
def _member(context: Any, builder: Any, bundle: _BundleType, table: Any, name: str) -> Any:
    members = dict(bundle.members)
    row, member = list(members).index(name), members[name]

    def word(column: int) -> Any:
        value = builder.load(builder.gep(table, [_WORD(_WORDS * row + column)]))
        # The table never changes, so a loop need not read it again after each store.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(member, _BundleType):
        return builder.inttoptr(word(0), _WORD.as_pointer())
    item = context.get_data_type(member.dtype)
    shape = [word(1 + axis) for axis in range(member.ndim)]
    strides = [_WORD(context.get_abi_sizeof(item))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(member)(context, builder)
    data = builder.inttoptr(word(0), array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()
