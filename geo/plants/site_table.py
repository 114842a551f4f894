"""Reads the user's table of a network's plants, transfer stations and outlets."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from geo.locations.sites import (
    CAPACITY_HEADINGS,
    FIGURE_HEADINGS,
    GATE_FEE_HEADINGS,
    ON_OFF,
    STATUS_HEADINGS,
    Status,
    read_capacity,
    read_status,
)
from geo.tables.grid import Row
from geo.tables.header import UNIT_HEADINGS
from geo.tables.numbers import is_blank
from geo.tables.options import TableOptions
from geo.tables.points import PointTable
from geo.tables.quantities import BUILDING_COST, CAPACITY, PRICE_PER_TONNE, YEARLY_COST, Quantity
from geo.tables.table import Table
from geo.text import folded
from geo.waste_data.fractions import FRACTIONS, OUTPUTS
from geo.waste_data.reader import YEARS

type SiteKind = Literal["plant", "transfer", "outlet"]

_KIND_WORDS: dict[SiteKind, str] = {
    "plant": "plant|impianto",
    "transfer": "transfer( station)?|station|(stazione di |centro di )?(trasferenza|trasferimento)",
    "outlet": "outlet|contract|contratto|sbocco|fuori regione",
}
_COLUMNS = {
    "kind": ("kind", "type", "tipo", "tipologia"),
    "status": STATUS_HEADINGS,
    "accepts": ("accepts", "fractions", "fraction", "frazioni", "frazione"),
    "capacity": CAPACITY_HEADINGS,
    "unit": UNIT_HEADINGS,
    "gate_fee": GATE_FEE_HEADINGS,
    "first_year": ("first year", "opening year", "primo anno", "anno di apertura", "anno apertura"),
    "last_year": ("last year", "closing year", "ultimo anno", "anno di chiusura", "anno chiusura"),
    "area": ("area", "ato", "ambito"),
    "technology": ("technology", "technologies", "tecnologia", "tecnologie"),
    "replaces": ("replaces", "sostituisce"),
    "may_close": ("may close", "puo chiudere", "dismissibile"),
    "max_capacity": ("largest size", "max capacity", "taglia massima", "capacita massima"),
    "min_intake": (
        "min intake", "minimum intake", "least intake", "minimum", "minimo garantito", "conferimento minimo",
    ),
    "volume": (
        "volume", "space", "remaining volume", "remaining space", "volume residuo", "space residuo",
        "volumetria residua", "capacita residua",
    ),
    "cost": ("cost", "building cost", "costo di costruzione", "investimento"),
    "fixed_cost": ("fixed cost", "running cost", "costo fisso", "costi fissi"),
}  # fmt: skip
_QUANTITIES = {
    **dict.fromkeys(("capacity", "max_capacity", "min_intake"), CAPACITY),
    "gate_fee": PRICE_PER_TONNE._replace(may_be_negative=True),
    "volume": Quantity("mass", ("",), "tonnes, with a heading such as volume_t", needs_unit=True, is_large=True),
    "cost": BUILDING_COST,
    "fixed_cost": YEARLY_COST,
}
_COMMITTED = "committed|awarded|under construction|(aggiudicat|appaltat|impegnat|finanziat)[oaie]|in costruzione"
_ANSWERS = dict.fromkeys(("yes", "true", "si", "vero", "1"), True) | dict.fromkeys(("no", "false", "falso", "0"), False)
_ITALIAN_TECHNOLOGIES = {
    "digestore": "digester", "compostaggio": "composting", "selezione": "sorting", "discarica": "landfill",
    "inceneritore": "incinerator", "termovalorizzatore": "incinerator",
}  # fmt: skip
_OPENING_OR_CLOSING = r".*\b(clos(es|ing|ure)|open(s|ing)|until|chiusura|apertura|dismissione|scadenza)\b.*"
_REFUSED = {
    FIGURE_HEADINGS: "A site may have its own capacity_t_year, gate_fee, cost_eur, fixed_cost_eur_year, "
    "min_intake_t_year, volume_t and largest_size_t_year. Other figures are set in the study",
    ON_OFF: "Use `status`",
    _OPENING_OR_CLOSING: "Use `first_year` and `last_year`",
}
_FRACTION_OF_LABEL = {label: name for name, labels in (FRACTIONS | OUTPUTS).items() for label in (name, *labels)}
_LABEL = re.compile("|".join(rf"\b{label}\b" for label in sorted(_FRACTION_OF_LABEL, key=len, reverse=True)))


@dataclass(frozen=True)
class SiteRow:
    """A row of the table, in which None stands for an empty cell. Its amounts are yearly, apart from the volume."""

    id: str
    origin: str = field(compare=False)
    name: str | None = None
    location: tuple[float, float] | None = None
    kind: SiteKind | None = None
    status: Status | Literal["committed"] | None = None
    accepts: tuple[str, ...] | None = None
    capacity: float | None = None
    gate_fee: float | None = None
    first_year: int | None = None
    last_year: int | None = None
    area: str | None = None
    technologies: tuple[str, ...] = ()
    replaces: str | None = None
    may_close: bool | None = None
    max_capacity: float | None = None
    min_intake: float | None = None
    volume: float | None = None
    cost: float | None = None
    fixed_cost: float | None = None


def read_site_rows(path: Path, days_per_year: float, layer: str | None, options: TableOptions) -> list[SiteRow]:
    """Return the rows of the table. A capacity for a day is converted to one for a year."""
    table = PointTable(path, _COLUMNS, (), layer, options, _REFUSED, _QUANTITIES)

    def yearly(row: Row, column: str, tonnes: float | None) -> float | None:
        return tonnes * days_per_year if tonnes and table.unit(row, column).per == "day" else tonnes

    rows = []
    for row, (site, _, lon, lat, origin) in table.points(prefix="f", may_lack_location=True):
        kind = _kind(table, row)
        capacity = yearly(row, "capacity", read_capacity(table, row, is_one_plant=kind != "outlet"))
        first_year, last_year = (_year(table, row, column) for column in ("first_year", "last_year"))
        if first_year and last_year and first_year > last_year:
            raise table.error(row, "last_year", f"{last_year} is before the first year, {first_year}")
        rows.append(
            SiteRow(
                id=site,
                origin=origin,
                name=table.text(row, "name") or None,
                location=None if math.isnan(lon) else (lon, lat),
                kind=kind,
                status=_status(table, row),
                accepts=read_fractions(table, row),
                capacity=capacity,
                gate_fee=table.amount(row, "gate_fee"),
                first_year=first_year,
                last_year=last_year,
                area=_text(table, row, "area"),
                technologies=_technologies(table, row),
                replaces=_text(table, row, "replaces"),
                may_close=_answer(table, row, "may_close"),
                max_capacity=yearly(row, "max_capacity", table.amount(row, "max_capacity")),
                min_intake=yearly(row, "min_intake", table.amount(row, "min_intake")),
                volume=table.amount(row, "volume"),
                cost=table.amount(row, "cost"),
                fixed_cost=table.amount(row, "fixed_cost"),
            )
        )
    return rows


def _text(table: PointTable, row: Row, column: str) -> str | None:
    return None if is_blank(table.cell(row, column)) else table.text(row, column)


def _status(table: PointTable, row: Row) -> Status | Literal["committed"] | None:
    if re.fullmatch(_COMMITTED, text := folded(table.text(row, "status"))):
        return "committed"
    return read_status(table, row, "committed (aggiudicato), ") if text else None


def _answer(table: PointTable, row: Row, column: str) -> bool | None:
    if (text := _text(table, row, column)) and folded(text) not in _ANSWERS:
        raise table.error(row, column, f"{text!r} is not yes or no")
    return _ANSWERS[folded(text)] if text else None


def _technologies(table: PointTable, row: Row) -> tuple[str, ...]:
    words = re.findall(r"\w+", (_text(table, row, "technology") or "").lower())
    return tuple(dict.fromkeys(_ITALIAN_TECHNOLOGIES.get(word, word) for word in words if word not in ("and", "e")))


def _year(table: PointTable, row: Row, column: str) -> int | None:
    year = table.whole_number(row, column)
    if year is not None and year not in YEARS:
        raise table.error(row, column, f"{year} is not a year from {YEARS[0]} to {YEARS[-1]}")
    return year


def _kind(table: PointTable, row: Row) -> SiteKind | None:
    text = table.text(row, "kind")
    kind = next((kind for kind, pattern in _KIND_WORDS.items() if re.fullmatch(pattern, folded(text))), None)
    if text and kind is None:
        raise table.error(row, "kind", f"{text!r} is not plant, transfer or outlet (impianto, trasferenza or sbocco)")
    return kind


def read_fractions(table: Table, row: Row) -> tuple[str, ...] | None:
    """Return the fractions that a cell lists in English or Italian, between spaces or any punctuation."""
    text = folded(table.text(row, "accepts"))
    if unknown := [word for word in _LABEL.sub(" ", text).split() if word not in ("and", "e")]:
        raise table.error(
            row, "accepts", f"{unknown[0]!r} is not one of the fractions {', '.join(FRACTIONS | OUTPUTS)}"
        )
    return tuple(dict.fromkeys(_FRACTION_OF_LABEL[label] for label in _LABEL.findall(text))) or None
