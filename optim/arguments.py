"""Checks the arguments of the public functions against their annotations."""

import inspect
from collections.abc import Callable
from functools import cache, wraps
from os import PathLike
from typing import Annotated, Any, get_args

from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from optim.effort import Effort
from optim.errors import ArgumentError
from optim.files import describe

Seed = Annotated[int, Field(ge=0)]
Workers = Annotated[int, Field(gt=0)]
Gap = Annotated[float, Field(ge=0, lt=1)]

_READERS = {
    "Instance": "read_instance",
    "Plan": "read_plan",
    "Network": "read_network",
    "NetworkPlan": "read_network_plan",
}
_adapter = cache(TypeAdapter)


def checked[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    """Return the function, wrapped so that a wrong name or value among its arguments raises ArgumentError."""
    signature = inspect.signature(function)

    @wraps(function)
    def call(*arguments: P.args, **named: P.kwargs) -> R:
        try:
            bound = signature.bind(*arguments, **named)
        except TypeError as error:
            raise ArgumentError(f"{function.__name__}: {error}") from None
        for name, value in bound.arguments.items():
            if name == "self":
                continue
            bound.arguments[name] = _converted(name, value, signature.parameters[name].annotation)
        return function(*bound.args, **bound.kwargs)

    return call


def _converted(name: str, value: object, annotation: Any) -> object:
    """Return a value as its annotated type. An instance, a plan and the like must have that type already."""
    kind = next(iter(get_args(annotation)), annotation)
    if isinstance(kind, type) and issubclass(kind, BaseModel | Effort):
        if not isinstance(value, annotation):
            is_path = kind.__name__ in _READERS and isinstance(value, str | PathLike)
            hint = f"; read a file with cernita.{_READERS[kind.__name__]}" if is_path else ""
            raise ArgumentError(f"{name} must be of type {kind.__name__}, not {type(value).__name__}{hint}")
        return value
    try:
        return _adapter(annotation).validate_python(value)
    except ValidationError as error:
        raise ArgumentError(f"{name}: {describe(error)}") from None
