"""Records what a study of either model has read: its sources, and what became of every tonne."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from flows.assembly.inputs import Inputs
from flows.assembly.selection import CLIENT, Selection, left_out
from flows.settings.study import Study
from geo.provenance import Match, MatchBasis, Provenance, Remark
from geo.translation.phrases import Phrase
from geo.waste_data.demand import RegionalWaste, TownWaste
from geo.waste_data.fractions import FRACTION_NAMES

HOW_MATCHED: dict[MatchBasis, Phrase] = {
    "merger": Phrase("through a merger in ISTAT's list"),
    "recoding": Phrase("through a change of code in ISTAT's list"),
    "predecessor": Phrase("to one part of a merger that is newer than the boundaries"),
    "name": Phrase("by its name, which no other municipality of the region has"),
    "part of name": Phrase("by its name, which is part of no other in the region"),
}
_UNRECORDED_SETTINGS = {"solver", "output", "refresh", "sources", "language"}


def data_record(inputs: Inputs, selection: Selection, waste: RegionalWaste, unrecorded: set[str]) -> Provenance:
    """Return the provenance of a study's data, with its settings apart from the `unrecorded` sections."""
    tonnes_in = waste.tonnes
    reason = Phrase("neither its code nor its name leads to a municipality")
    unplaced = [left_out(town, reason) for town in waste.towns if not town.is_placed]
    study = inputs.study
    settings = dict(_flattened(study.model_dump(exclude=_UNRECORDED_SETTINGS | unrecorded)))
    provenance = Provenance(
        fingerprint=inputs.fingerprint,
        days_per_year=study.waste.days_per_year,
        tonnes_in=tonnes_in,
        left_out=[*selection.left_out, *unplaced],
        matches=list(_matches(waste)),
        remarks=[*_remarks(study, selection, waste), *selection.remarks],
        handed_over=selection.handed_over,
        districts=selection.districts,
        measured=list(_measured(study)),
        supplied=list(_supplied(study, selection)),
        assumed=list(_assumed(study, selection)),
        notes=[*_notes(study, selection, waste), *selection.notes],
        sources=inputs.sources(),
        settings=settings,
        wordings={role: role.wording for role in selection.roles.values() if isinstance(role, Phrase)},
    )
    accounted = sum(client.tonnes or 0 for client in selection.clients)
    accounted += sum(entry.tonnes_per_year or 0 for entry in provenance.left_out)
    if abs(accounted - tonnes_in) > 1e-9 * max(1, tonnes_in):
        raise AssertionError(f"{tonnes_in} t were read, but {accounted} t are planned or named as left out")
    return provenance


def _flattened(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each setting under its dotted name. Files and servers are left out, because they may be private."""
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value not in (None, ()) and key not in ("file", "extract") and not str(key).endswith("_url"):
            yield f"{prefix}{key}", value


def _matches(waste: RegionalWaste) -> Iterator[Match]:
    """Yield the rows of the waste table that were not matched by their code alone."""
    for row in waste.matches:
        yield Match(
            **row.model_dump(exclude={"tonnes"}),
            tonnes_per_year=row.tonnes,
            matched_name=waste.names[row.id],
            how=HOW_MATCHED[row.basis],
        )


def _planned(selection: Selection, waste: RegionalWaste) -> list[TownWaste]:
    """Return the waste of the municipalities that are clients, either whole or as districts."""
    return [town for town in waste.towns if selection.roles.get(town.id) == CLIENT]


def _remarks(study: Study, selection: Selection, waste: RegionalWaste) -> Iterator[Remark]:
    """Yield the remarks on single municipalities whose figures are missing or uncertain."""
    for client in selection.clients:
        if client.tonnes is None:
            text = Phrase("No value in the waste data; planned with no waste.")
            if study.has_forecast:
                text = Phrase("No value in the waste data; its forecast starts from no waste.")
            yield Remark(id=client.id, name=client.name, text=text)
    years = len(study.waste.years)
    for town in _planned(selection, waste):
        remark = partial(Remark, id=town.id, name=waste.names.get(town.id, town.name))
        if town.is_equal_share:
            yield remark(text=Phrase("Its union's tonnes are shared equally, for want of populations."))
        if 0 < town.years_with_value < years:
            text = Phrase("A value in only {count} of the {years} years.", count=town.years_with_value, years=years)
            yield remark(text=text)
        if town.id in waste.outlines:
            yield remark(text=Phrase("The boundaries lack it. OpenStreetMap shows it in a hole that they leave."))


def _notes(study: Study, selection: Selection, waste: RegionalWaste) -> Iterator[Phrase]:
    """Yield the notes on the waste data as a whole."""
    if waste.matches:
        by_name = sum(row.basis in ("name", "part of name") for row in waste.matches)
        yield Phrase(
            "Rows whose code is not the boundaries': {listed:,} matched by ISTAT's changes, {named:,} by name.",
            listed=len(waste.matches) - by_name,
            named=by_name,
        )
    without_row = {code for year in waste.coverage for code in year.without_row}
    if without_row:
        yield Phrase(
            "Municipalities that the waste table lacks: {count:,} of {total:,}.",
            count=len(without_row),
            total=len(waste.names),
        )
    if empty := sum(client.tonnes is None and client.id not in without_row for client in selection.clients):
        if study.has_forecast:
            yield Phrase("Clients whose forecast starts from no waste, for want of a value: {count:,}.", count=empty)
        else:
            yield Phrase(
                "Clients that have no value in the waste data, and are planned with none: {count:,}.", count=empty
            )
    if shared := sum(town.is_equal_share for town in _planned(selection, waste)):
        yield Phrase(
            "Members of unions whose tonnes are shared equally, for want of populations: {count:,}.", count=shared
        )
    if study.waste.variation == "years":
        yield Phrase(
            "Variation is the spread of {years} yearly totals, trend included. It cannot show daily or seasonal peaks.",
            years=len(study.waste.years),
        )
        if steady := sum(bool(client.tonnes) and client.tonnes_sd is None for client in selection.clients):
            yield Phrase("Clients with a value in one year only, and so with no variation: {count:,}.", count=steady)


def _tonnes_sources(study: Study) -> Iterator[Phrase]:
    years = ", ".join(map(str, sorted(study.waste.years)))
    for fraction in study.planned_fractions:
        yield Phrase(
            "Tonnes of {fraction}: {source}, {period}.",
            fraction=FRACTION_NAMES[fraction],
            source=study.waste.file.name if study.waste.file else Phrase("ISPRA's waste cadastre"),
            period=Phrase("the mean of {years}", years=years) if len(study.waste.years) > 1 else years,
        )


def _measured(study: Study) -> Iterator[Phrase]:
    """Yield a sentence on each kind of measured data and its source."""
    if study.uses_ispra:
        yield from _tonnes_sources(study)
    if not study.clients.file:
        yield Phrase("Boundaries: ISTAT. Town centres: OpenStreetMap.")
    yield Phrase("Roads and distances: OpenStreetMap, through OSRM.")
    if study.uses_ispra and study.waste.variation == "years":
        yield Phrase("Variation in demand: the spread between those years.")


def _supplied(study: Study, selection: Selection) -> Iterator[Phrase]:
    """Yield a sentence on each table of the user's, of which nothing says whether it was measured."""
    if study.clients.file:
        yield Phrase("Clients' places and tonnes: as given in {file}.", file=study.clients.file.name)
    elif study.waste.file:
        yield from _tonnes_sources(study)
    if not study.uses_ispra and study.waste.variation == "years":
        yield Phrase("Variation in demand: the spread between those years.")
    if study.districts.file and not all(district.is_estimated for district in selection.districts.values()):
        yield Phrase("Districts: as given in {file}.", file=study.districts.file.name)


def _assumed(study: Study, selection: Selection) -> Iterator[Phrase]:
    """Yield a sentence on each assumption about the towns and the roads."""
    if selection.districts:
        yield Phrase("A city's districts count as towns. They share its tonnes in fixed proportions.")
    if study.roads.osrm_url:
        yield Phrase("Driving times come from the profile of the study's OSRM server, without traffic.")
    else:
        yield Phrase("Driving times come from truck speeds by road class, without traffic.")
    yield Phrase(
        "Truck emissions come from each leg's average speed, on one energy curve whatever the load and the slope."
    )
    if not study.clients.file:
        yield Phrase("A union's tonnes are shared among its members by population, or equally where that is not known.")
