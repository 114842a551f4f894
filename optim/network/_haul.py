"""Defines the cost of moving one fraction, as matrices or as a list of legs."""

import math
from functools import cached_property
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, Field, PlainSerializer, PlainValidator, model_validator

from optim._arrays import Floats, Ints
from optim._matrix import as_matrix, as_rows, read_only
from optim.files import Record

_MAX_FIGURE = 1e12


def _figures(given: Any) -> Floats:
    """Return a list of rows as a matrix, and a list of numbers as a vector."""
    if isinstance(given, list | np.ndarray) and not (len(given) and isinstance(given[0], list | np.ndarray)):
        return read_only(as_matrix([given], is_square=False).ravel())
    return read_only(as_matrix(given, is_square=False))


def _indices(given: Any) -> Ints:
    figures = _figures(given)
    if figures.ndim != 1 or not np.isfinite(figures).all() or (figures % 1).any() or (figures > _MAX_FIGURE).any():
        raise ValueError("must be a list of whole numbers")
    return read_only(figures.astype(int))


_Figures = Annotated[NDArray[np.float64], PlainValidator(_figures), PlainSerializer(as_rows)]
_Indices = Annotated[NDArray[np.int64], PlainValidator(_indices), PlainSerializer(as_rows)]


class Legs(NamedTuple):
    """The legs on which a fraction may move, with the euros and the kg CO2e of a tonne on each."""

    row: Ints
    column: Ints
    cost: Floats
    emissions: Floats


class Haul(Record):
    """The cost and the emissions of moving one tonne. Rows are the clients and then the sites, and columns the sites.

    They are matrices, or else lists with an item for each allowed leg, whose row and column are in `from_` and `to`.
    A cost that is null in a file is infinite here, and nothing moves there. Null emissions count as zero.
    `km` is the loaded distance, which only the results use.
    """

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    from_: _Indices | None = Field(None, alias="from")
    to: _Indices | None = None
    cost: _Figures
    emissions: _Figures | None = None
    km: _Figures | None = None

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @model_validator(mode="after")
    def _lists_agree(self) -> Self:
        if self.from_ is None and self.to is None:
            return self
        lists = {"from": self.from_, "to": self.to, "cost": self.cost}
        optional = {"emissions": self.emissions, "km": self.km}
        for name, values in (lists | {name: own for name, own in optional.items() if own is not None}).items():
            if values is None or values.shape != (len(self.cost),):
                raise ValueError(f"{name} must be a list with one number for each of the {len(self.cost)} legs")
        legs, times = np.unique(np.array([self.from_, self.to]).T.copy().view("i8,i8"), return_counts=True)
        if (times > 1).any():
            raise ValueError("the leg from row {} to column {} is listed twice".format(*legs[times.argmax()]))
        return self

    def require_shape(self, field: str, rows: int, columns: int) -> None:
        """Raise ValueError, for a validator, unless it suits a network of this size. `field` is its place there."""
        for name, indices, count in (("from", self.from_, rows), ("to", self.to, columns)):
            if indices is not None and indices.max(initial=0) >= count:
                raise ValueError(f"{field}.{name}: {indices.max()} is too high; they count from 0 to {count - 1}")
        for name, figures in (("cost", self.cost), ("emissions", self.emissions), ("km", self.km)):
            if figures is not None and self.to is None and figures.shape != (rows, columns):
                raise ValueError(
                    "{}.{}: {} rows of {} columns, ".format(field, name, *np.atleast_2d(figures).shape)
                    + f"but it needs {rows} rows for the clients and the sites, and {columns} columns"
                )
            if figures is not None and figures.max(initial=0, where=np.isfinite(figures)) > _MAX_FIGURE:
                raise ValueError(f"{field}.{name}: a figure is above {_MAX_FIGURE:g}; use null to forbid it")

    @cached_property
    def legs(self) -> Legs:
        """The allowed legs, whichever form they were given in."""
        is_allowed = np.isfinite(self.cost)
        if self.from_ is None or self.to is None:
            row, column = np.nonzero(is_allowed)
        else:
            row, column = self.from_[is_allowed], self.to[is_allowed]
        kg = np.zeros(len(row)) if self.emissions is None else np.nan_to_num(self.emissions[is_allowed], posinf=0)
        return Legs(row, column, self.cost[is_allowed], kg)

    @cached_property
    def _positions(self) -> dict[tuple[int, int], int]:
        assert self.from_ is not None
        assert self.to is not None
        return dict(zip(zip(self.from_.tolist(), self.to.tolist(), strict=True), range(len(self.to)), strict=True))

    def leg(self, row: int, column: int) -> tuple[float, float]:
        """Return the cost and the emissions of a tonne on one leg. The cost is infinite if it is not allowed."""
        if (figures := self._looked_up.get((row, column))) is None:
            figures = self._looked_up[row, column] = self._leg(row, column)
        return figures

    @cached_property
    def _looked_up(self) -> dict[tuple[int, int], tuple[float, float]]:
        """The legs that have been asked for. A plan uses the same few in every period."""
        return {}

    def _leg(self, row: int, column: int) -> tuple[float, float]:
        if (cell := self._cell(row, column)) is None:
            return math.inf, 0.0
        kg = 0.0 if self.emissions is None else float(self.emissions[cell])
        return float(self.cost[cell]), kg if kg < math.inf else 0.0

    def _cell(self, row: int, column: int) -> tuple[int, int] | int | None:
        return (row, column) if self.to is None else self._positions.get((row, column))

    def distance(self, row: int, column: int) -> float:
        """Return the km of an allowed leg, which are NaN if they are not given."""
        km = math.nan if self.km is None else float(self.km[self._cell(row, column)])
        return km if km < math.inf else math.nan
