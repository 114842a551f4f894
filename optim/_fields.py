"""Defines the kinds of field that the files of both models have."""

from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Any, NoReturn

from pydantic import AfterValidator, Field

from optim.files import Record

Amount = Annotated[float, Field(ge=0, le=1e12)]
Positive = Annotated[float, Field(gt=0, le=1e12)]
Signed = Annotated[float, Field(ge=-1e12, le=1e12)]


class _ReadOnlyDict[T](dict[str, T]):
    """A dictionary that refuses changes. Unlike a `MappingProxyType`, it can be pickled."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("this mapping is read-only; use `replace` for a changed copy")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


type ByName[T] = Annotated[dict[str, T], AfterValidator(_ReadOnlyDict)]


class Place(Record):
    """A place that has a row in the matrices. Its coordinates are in degrees."""

    id: str = Field(min_length=1)
    name: str | None = None
    lon: float | None = Field(None, ge=-180, le=180)
    lat: float | None = Field(None, ge=-90, le=90)

    @property
    def label(self) -> str:
        """The name and the id, for messages."""
        return f"{self.name} ({self.id})" if self.name else self.id


def require_unique(kind: str, names: Iterable[str]) -> None:
    """Raise ValueError, for a validator, if a name is repeated."""
    for name, times in Counter(names).items():
        if times > 1:
            raise ValueError(f"the {kind} {name!r} is used more than once")
