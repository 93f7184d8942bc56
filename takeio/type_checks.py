"""Check a public function's arguments against its annotations at run time.

pydantic does not fit: its strict mode refuses NumPy's integers, and its lax mode takes "1" for a number.
"""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from numbers import Real
from types import NoneType, UnionType
from typing import Any, ParamSpec, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from takeio.errors import EngineBankError

_Params = ParamSpec("_Params")
_Result = TypeVar("_Result")
_TYPE_NAMES = {
    NoneType: "None",
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    str: "text",
    os.PathLike: "a path",
    Callable: "a function",
}


class _TypeMismatch(Exception):
    """A value is not of the type that it should have."""


def _as_real(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic | np.ndarray) and value.size == 1 else value
    if not isinstance(value, Real):
        raise _TypeMismatch
    return value


def _coerce(value: Any, hint: Any) -> Any:
    """Convert a value without loss, such as 4.0 to 4 or an iterator to a list, or raise _TypeMismatch."""
    kind, parts = get_origin(hint) or hint, get_args(hint)
    if kind is UnionType:
        for part in parts:
            try:
                return _coerce(value, part)
            except _TypeMismatch:
                continue
    elif kind is float:
        return float(_as_real(value))
    elif kind is int and _as_real(value) % 1 == 0:
        return int(_as_real(value))
    elif kind is bool and (value is None or _as_real(value) in (0, 1)):
        return bool(value)
    elif kind is tuple:
        if isinstance(value, tuple | list) and len(value) == len(parts):
            return tuple(map(_coerce, value, parts))
    elif kind is Mapping or kind is Mapping:
        if isinstance(value, Mapping):
            return {_coerce(key, parts[0]): _coerce(each, parts[1]) for key, each in value.items()}
    elif kind is not str and issubclass(kind, Iterable):
        if isinstance(value, Iterable) and not isinstance(value, str | bytes):
            return [_coerce(each, parts[0]) for each in value]
    elif kind not in (int, bool) and isinstance(value, kind):
        if isinstance(value, str | os.PathLike) and "\0" in str(value):  # no path or name has a NUL
            raise _TypeMismatch
        return value
    raise _TypeMismatch


def _describe_type(hint: Any) -> str:
    kind, parts = get_origin(hint) or hint, get_args(hint)
    if kind is UnionType:
        distinct = (each for each in parts if each is not str or os.PathLike[str] not in parts)
        return " or ".join(map(_describe_type, distinct))
    if kind is tuple:
        return ", ".join(map(_describe_type, parts))
    if kind is Mapping:
        return f"a dict from {' to '.join(map(_describe_type, parts))}"
    if kind is Mapping:
        return f"a dict, each key ({_describe_type(parts[0])}) with a value ({_describe_type(parts[1])})"
    if kind in _TYPE_NAMES:
        return _TYPE_NAMES[kind]
    return f"a list, each item ({_describe_type(parts[0])})" if parts else str(kind.described_as)


def type_checked(function: Callable[_Params, _Result]) -> Callable[_Params, _Result]:
    """Decorate a function so that an argument of the wrong type raises an EngineBankError that names it."""
    signature, hints = inspect.signature(function), get_type_hints(function)

    @wraps(function)
    def call(*args: _Params.args, **kwargs: _Params.kwargs) -> _Result:
        bound = signature.bind(*args, **kwargs)
        for name, value in bound.arguments.items():
            try:
                bound.arguments[name] = _coerce(value, hints[name]) if name in hints else value
            except (_TypeMismatch, OverflowError):
                wanted = _describe_type(hints[name])
                raise EngineBankError(f"{name} is {value!r:.80}. Give {wanted}.") from None
        return function(*bound.args, **bound.kwargs)

    return call
