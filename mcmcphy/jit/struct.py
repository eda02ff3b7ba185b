"""Records with named fields that Python and compiled code share.

    class Counter(Struct):
        total: int
        history: Floats

    counter = Counter(history=np.zeros(10))

A field is an `int`, a `float`, a `bool`, an array from `jit.arrays` or another struct. Compiled code
holds a bare pointer to the record, so a field costs one load and no reference count. It may set scalars
and write into arrays, but only Python may rebind an array or a struct. Python owns all the memory.

In memory a record is 8-byte words in field order: one for a scalar or a struct, and for an array its
address followed by its shape.
"""

from __future__ import annotations

from typing import Any, ClassVar, NamedTuple, get_type_hints

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, unbox
from numba.np.arrayobj import populate_array

from mcmcphy.jit.arrays import layout_of

_WORD = ir.IntType(64)
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


class _Field(NamedTuple):
    word: int
    type: Any


class StructType(types.Type):
    def __init__(self, owner: type[Struct]) -> None:
        self.owner = owner
        super().__init__(f"{owner.__module__}.{owner.__qualname__}")


def numba_type(annotation: Any) -> Any:
    """The compiled type for an annotation, or None if it has none."""
    if layout := layout_of(annotation):
        return types.Array(numba.from_dtype(np.dtype(layout.dtype)), layout.dimensions, "C")
    if isinstance(annotation, type) and issubclass(annotation, Struct):
        return annotation._numba_type_
    return _SCALARS.get(annotation)


class Struct:
    """Scalars start at zero and arrays empty, unless given to the constructor."""

    _fields: ClassVar[dict[str, _Field]]
    _size: ClassVar[int]
    _numba_type_: ClassVar[StructType]
    _words: np.ndarray
    address: int

    def __init_subclass__(cls) -> None:
        cls._numba_type_ = StructType(cls)
        cls._fields, cls._size = {}, 0
        for name, annotation in get_type_hints(cls, include_extras=True).items():
            if name in Struct.__annotations__:
                continue
            kind = numba_type(annotation)
            if kind is None:
                raise TypeError(f"{cls.__name__}.{name}: compiled code cannot hold a {annotation}")
            cls._fields[name] = _Field(cls._size, kind)
            cls._size += 1 + getattr(kind, "ndim", 0)

    def __init__(self, **values: Any) -> None:
        words = np.zeros(self._size, np.int64)
        self.__dict__.update(_words=words, address=words.ctypes.data)
        for name, (_, kind) in self._fields.items():
            if isinstance(kind, types.Array) and name not in values:
                setattr(self, name, np.zeros((0,) * kind.ndim, str(kind.dtype)))
        for name, value in values.items():
            setattr(self, name, value)

    def __getattr__(self, name: str) -> Any:
        # Arrays and structs live in the instance's dictionary, so only scalars come here.
        word, kind = self._fields.get(name, (0, None))
        if kind is types.float64:
            return float(self._words.view(np.float64)[word])
        if kind is types.int64:
            return int(self._words[word])
        if kind is types.boolean:
            return bool(self._words[word])
        raise AttributeError(f"{type(self).__name__} has no value for {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self._fields:
            raise AttributeError(f"{type(self).__name__} has no field {name!r}")
        word, kind = self._fields[name]
        if isinstance(kind, types.Array):
            array = np.ascontiguousarray(value, str(kind.dtype))
            if array.ndim != kind.ndim:
                raise TypeError(f"{type(self).__name__}.{name} needs {kind.ndim} dimensions")
            self._words[word : word + 1 + kind.ndim] = (array.ctypes.data, *array.shape)
            self.__dict__[name] = array
        elif isinstance(kind, StructType):
            if not isinstance(value, kind.owner):
                raise TypeError(f"{type(self).__name__}.{name} needs a {kind.owner.__name__}")
            self._words[word] = value.address
            self.__dict__[name] = value
        elif kind is types.float64:
            self._words.view(np.float64)[word] = value
        else:
            self._words[word] = value

    def keep_alive(self, owned: object) -> None:
        """Hold something that the record knows only by its address."""
        self.__dict__.setdefault("_owned", []).append(owned)

    def __reduce__(self) -> Any:
        raise TypeError("a struct holds addresses, so it cannot be copied or sent to another process")


register_model(StructType)(models.OpaqueModel)


@unbox(StructType)
def _unbox(_kind: StructType, instance: Any, unboxer: Any) -> NativeValue:
    address = unboxer.pyapi.object_getattr_string(instance, "address")
    pointer = unboxer.pyapi.long_as_voidptr(address)
    unboxer.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _FieldTyping(AttributeTemplate):
    key = StructType

    def generic_resolve(self, kind: StructType, name: str) -> Any:
        if name == "address":
            return types.int64
        field = kind.owner._fields.get(name)
        return field.type if field else None


def _slot(builder: Any, record: Any, word: int, value_type: Any) -> Any:
    words = builder.bitcast(record, _WORD.as_pointer())
    return builder.bitcast(builder.gep(words, [_WORD(word)]), value_type.as_pointer())


def _load_fixed(builder: Any, record: Any, word: int, value_type: Any) -> Any:
    """Load what compiled code never changes, which lets LLVM hoist it out of loops."""
    value = builder.load(_slot(builder, record, word, value_type))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _load_array(context: Any, builder: Any, record: Any, field: _Field) -> Any:
    word, kind = field
    element = context.get_data_type(kind.dtype)
    shape = [_load_fixed(builder, record, word + 1 + axis, _WORD) for axis in range(kind.ndim)]
    strides = [_WORD(context.get_abi_sizeof(element))]
    for extent in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], extent))
    array = context.make_array(kind)(context, builder)
    data = _load_fixed(builder, record, word, element.as_pointer())
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


@lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, kind: StructType, record: Any, name: str) -> Any:
    if name == "address":
        return builder.ptrtoint(record, _WORD)
    field = kind.owner._fields[name]
    if isinstance(field.type, types.Array):
        return _load_array(context, builder, record, field)
    if isinstance(field.type, StructType):
        return _load_fixed(builder, record, field.word, cgutils.voidptr_t)
    if field.type is types.boolean:
        return builder.icmp_unsigned("!=", builder.load(_slot(builder, record, field.word, _WORD)), _WORD(0))
    return builder.load(_slot(builder, record, field.word, context.get_value_type(field.type)))


@lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    kind, given = signature.args
    record, value = arguments
    word, wanted = kind.owner._fields[name]
    if wanted not in _SCALARS.values():
        raise TypeError(f"compiled code cannot rebind {kind.owner.__name__}.{name}")
    value = context.cast(builder, value, given, wanted)
    if wanted is types.boolean:
        value = builder.zext(value, _WORD)
    builder.store(value, _slot(builder, record, word, value.type))
