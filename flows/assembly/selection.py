"""Chooses a study's clients, and accounts for every tonne that is not theirs."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import hypot
from typing import NamedTuple

from flows.settings.study import Study
from geo.locations.sites import ClientSite
from geo.provenance import District, HandOver, LeftOut, Remark
from geo.roads.matrices import Matrices
from geo.roads.osrm.client import LonLat
from geo.text import listed
from geo.translation.phrases import Phrase
from geo.waste_data.demand import TownWaste
from optim.errors import InputError

CLIENT = Phrase("client")
NOT_SELECTED = Phrase("not selected")
NO_ROAD = Phrase("no road link")


@dataclass
class Selection:
    """A study's clients, with the records that go into its provenance. `roles` says what became of each candidate."""

    clients: list[ClientSite]
    roles: dict[str, str]
    left_out: list[LeftOut] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    handed_over: list[HandOver] = field(default_factory=list)
    districts: dict[str, District] = field(default_factory=dict)

    def municipality(self, client: str) -> str:
        """Return the id of a client's municipality, which is the client's own id unless it is a district."""
        return self.districts[client].municipality if client in self.districts else client


class Links(NamedTuple):
    """The clients that the roads reach, and the minutes, km and emissions between them and a model's sites.

    `names` identify those places in error messages.
    """

    selection: Selection
    matrices: Matrices
    names: Mapping[LonLat, str]


def left_out(town: ClientSite | TownWaste, reason: Phrase) -> LeftOut:
    """Return the record of a town whose waste is not planned."""
    return LeftOut(id=town.id, name=town.name, tonnes_per_year=town.tonnes, reason=reason)


def choose(study: Study, candidates: Sequence[ClientSite]) -> list[ClientSite]:
    """Return the candidates that the study asks for, and those whose waste it hands over, in their original order."""
    _require_known(study, {town.id for town in candidates})
    givers = set(study.hand_overs)
    always = {*map(study.client_id, study.clients.always), *study.hand_overs.values()}
    never = study.excluded | givers
    if clash := sorted((always & never) | (study.excluded & givers)):
        raise InputError(
            f"study {study.name}: clients: always, exclude and hand_over contradict each other on {listed(clash)}"
        )
    ranked = sorted(
        (town for town in candidates if town.id not in never),
        key=lambda town: (town.id not in always, -(town.population or 0), -(town.tonnes or 0), town.id),
    )
    count = max(len(always), study.clients.most_populous or len(ranked))
    chosen = {town.id for town in ranked[:count]} | givers
    return [town for town in candidates if town.id in chosen]


def _require_known(study: Study, known: Collection[str]) -> None:
    """Raise InputError if the section `[clients]` names a municipality whose id is not `known`."""
    rules = study.clients
    named = {
        "always": rules.always,
        "exclude": rules.exclude,
        "hand_over": [*rules.hand_over, *rules.hand_over.values()],
    }
    for setting, given in named.items():
        if unknown := [name for name in given if study.client_id(name) not in known]:
            raise InputError(f"study {study.name}: clients.{setting}: there is no municipality {listed(unknown)}")


def finalise(
    study: Study, candidates: Sequence[ClientSite], unlinked: Mapping[str, str], without_row: Collection[str] = ()
) -> Selection:
    """Return the selection, with waste handed over and with the clients that have no road link left out.

    `unlinked` gives the reason for each missing link, and `without_row` has the ids that the waste table lacks.
    """
    chosen = {town.id: town for town in choose(study, candidates)}
    selection = Selection([], {town.id: NOT_SELECTED for town in candidates})
    for giver_id, port_id in study.hand_overs.items():
        giver = chosen.pop(giver_id)
        port = chosen[port_id]
        if port.id in unlinked:
            why = unlinked[port.id]
            raise InputError(f"study {study.name}: clients.hand_over: {port.name} has no road link: {why}")
        tonnes = giver.tonnes or 0
        spread = hypot(port.tonnes_sd or 0, giver.tonnes_sd or 0)
        chosen[port_id] = replace(port, tonnes=(port.tonnes or 0) + tonnes, tonnes_sd=spread)
        selection.roles[giver_id] = Phrase("handed to {port}", port=port.name)
        selection.handed_over.append(HandOver(id=giver_id, name=giver.name, tonnes_per_year=tonnes, to=port_id))
        selection.notes.append(_hand_over_note(giver.name, tonnes, port.name, unlinked.get(giver_id)))
    for client in chosen.values():
        if client.id in unlinked:
            selection.roles[client.id] = NO_ROAD
            selection.left_out.append(left_out(client, Phrase("no road link: {why}", why=unlinked[client.id])))
        else:
            selection.roles[client.id] = CLIENT
            selection.clients.append(client)
    if not any(client.tonnes for client in selection.clients):
        raise InputError(f"study {study.name}: no client with any waste is left, so there is nothing to plan")
    _account_for_unselected(study, candidates, selection, without_row)
    return selection


def _hand_over_note(town: str, tonnes: float, port: str, why: str | None) -> Phrase:
    """Return the note on a hand-over. `why` is the reason for the town's missing road link, if it has none."""
    if why is None:
        return Phrase(
            "{town}: Its {tonnes:,.1f} t a year are collected at {port}.", town=town, tonnes=tonnes, port=port
        )
    return Phrase(
        "{town} has no road link ({why}). Its {tonnes:,.1f} t a year are collected at {port}.",
        town=town, why=why, tonnes=tonnes, port=port,
    )  # fmt: skip


def _account_for_unselected(
    study: Study, candidates: Sequence[ClientSite], selection: Selection, without_row: Collection[str]
) -> None:
    """Record the candidates that were not selected as left out. Those that are only too small share one record."""
    excluded = study.excluded
    too_small = []
    for town in candidates:
        if selection.roles[town.id] != NOT_SELECTED:
            continue
        if town.id in excluded:
            selection.left_out.append(left_out(town, Phrase("excluded by the study")))
        elif town.id in without_row:
            selection.left_out.append(left_out(town, Phrase("no row in the waste table")))
        else:
            too_small.append(town)
    if too_small:
        selection.left_out.append(
            LeftOut(
                id="",
                name=Phrase("{count} municipalities", count=len(too_small)),
                tonnes_per_year=sum(town.tonnes or 0 for town in too_small),
                reason=Phrase("not among the {count} selected", count=study.clients.most_populous or 0),
            )
        )
        if not any(town.population for town in candidates):
            selection.notes.append(
                Phrase("The waste data gives no population, so municipalities are ranked by their tonnes.")
            )
