"""Holding the arguments of a public function to its annotations.

Not by pydantic: it refuses NumPy's numbers, and a game would wait for its import.
"""

import inspect
import os
from collections.abc import Callable, Iterable, Iterator
from functools import wraps
from numbers import Real
from types import NoneType, UnionType
from typing import Any, ParamSpec, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from takeio.errors import EngineBankError

_Params = ParamSpec("_Given")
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
    """The value as that type: 4.0 becomes 4, and an iterator a list. Raises _Misfit if it is of another."""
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
    elif kind is not str and issubclass(kind, Iterable):
        if isinstance(value, Iterable) and not isinstance(value, str | bytes):
            return [_coerce(each, parts[0]) for each in value]
    elif kind not in (int, bool) and isinstance(value, kind):
        if isinstance(value, str | os.PathLike) and "\0" in str(value):  # no file or name has that
            raise _TypeMismatch
        return value
    raise _TypeMismatch


def _describe_type(hint: Any) -> str:
    kind, parts = get_origin(hint) or hint, get_args(hint)
    if kind is UnionType:
        return " or ".join(
            _describe_type(each) for each in parts if each is not str or os.PathLike[str] not in parts
        )
    if kind is tuple:
        return ", ".join(map(_describe_type, parts))
    if kind in _TYPE_NAMES:
        return _TYPE_NAMES[kind]
    return f"a list, each item ({_describe_type(parts[0])})" if parts else str(kind.described_as)


def type_checked(function: Callable[_Params, _Result]) -> Callable[_Params, _Result]:
    """Make an argument of the wrong type an EngineBankError that names it."""
    signature, hints = inspect.signature(function), get_type_hints(function)

    def checked(given: dict[str, Any]) -> Iterator[tuple[str, Any]]:
        for name, value in given.items():
            try:
                yield name, _coerce(value, hints[name]) if name in hints else value
            except (_TypeMismatch, OverflowError):
                raise EngineBankError(
                    f"{name} is {value!r:.80}. Give {_describe_type(hints[name])}."
                ) from None

    @wraps(function)
    def call(*args: _Params.args, **kwargs: _Params.kwargs) -> _Result:
        bound = signature.bind(*args, **kwargs)
        bound.arguments = dict(checked(bound.arguments))
        return function(*bound.args, **bound.kwargs)

    return call
