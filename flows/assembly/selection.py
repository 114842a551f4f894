"""Choosing a study's clients, and accounting for every tonne that is not theirs."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import hypot

from flows.settings.study import Study
from geo.locations.sites import ClientSite
from geo.provenance import District, HandOver, LeftOut, Remark
from geo.text import listed
from geo.translation.phrases import Phrase
from optim.errors import InputError

CLIENT, NOT_SELECTED, NO_ROAD = Phrase("client"), Phrase("not selected"), Phrase("no road link")


@dataclass
class Selection:
    """`roles` tells for each candidate what became of it."""

    clients: list[ClientSite]
    roles: dict[str, str]
    left_out: list[LeftOut] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    handed_over: list[HandOver] = field(default_factory=list)
    districts: dict[str, District] = field(default_factory=dict)


def choose(study: Study, candidates: Sequence[ClientSite]) -> list[ClientSite]:
    """The candidates that the study asks for, with those whose waste it hands over."""
    rules, known = study.clients, {candidate.id for candidate in candidates}
    named = {
        "always": rules.always,
        "exclude": rules.exclude,
        "hand_over": [*rules.hand_over, *rules.hand_over.values()],
    }
    for setting, given in named.items():
        if unknown := [name for name in given if study.client_id(name) not in known]:
            raise InputError(f"study {study.name}: clients.{setting}: there is no municipality {listed(unknown)}")
    handed = _handed_over(study)
    always, excluded = {*map(study.client_id, rules.always), *handed.values()}, set(map(study.client_id, rules.exclude))
    if clash := sorted(always & {*excluded, *handed} | excluded & handed.keys()):
        raise InputError(
            f"study {study.name}: clients: always, exclude and hand_over contradict each other on {listed(clash)}"
        )
    ranked = sorted(
        (c for c in candidates if c.id not in excluded and c.id not in handed),
        key=lambda c: (c.id not in always, -(c.population or 0), -(c.tonnes or 0), c.id),
    )
    chosen = {c.id for c in ranked[: max(len(always), rules.most_populous or len(ranked))]} | handed.keys()
    return [candidate for candidate in candidates if candidate.id in chosen]


def _handed_over(study: Study) -> dict[str, str]:
    return {study.client_id(giver): study.client_id(taker) for giver, taker in study.clients.hand_over.items()}


def finalise(
    study: Study, candidates: Sequence[ClientSite], unlinked: Mapping[str, str], without_row: Collection[str] = ()
) -> Selection:
    """Hand waste over, and leave out those that no road reaches. `without_row` are not in the waste table."""
    chosen, handed = {c.id: c for c in choose(study, candidates)}, _handed_over(study)
    selection = Selection([], {c.id: NOT_SELECTED for c in candidates})
    for giver, taker in ((chosen.pop(giver), taker) for giver, taker in handed.items()):
        port = chosen[taker]
        if taker in unlinked:
            raise InputError(f"study {study.name}: clients.hand_over: {port.name} has no road link: {unlinked[taker]}")
        spread = hypot(port.tonnes_sd or 0, giver.tonnes_sd or 0)
        chosen[taker] = replace(port, tonnes=(port.tonnes or 0) + (giver.tonnes or 0), tonnes_sd=spread)
        selection.roles[giver.id] = Phrase("handed to {port}", port=port.name)
        selection.handed_over.append(
            HandOver(id=giver.id, name=giver.name, tonnes_per_year=giver.tonnes or 0, to=taker)
        )
        selection.notes.append(_hand_over_note(giver, port, unlinked.get(giver.id)))
    for client in chosen.values():
        if client.id in unlinked:
            selection.roles[client.id], reason = NO_ROAD, Phrase("no road link: {why}", why=unlinked[client.id])
            selection.left_out.append(
                LeftOut(id=client.id, name=client.name, tonnes_per_year=client.tonnes, reason=reason)
            )
        else:
            selection.roles[client.id] = CLIENT
            selection.clients.append(client)
    if not any(client.tonnes for client in selection.clients):
        raise InputError(f"study {study.name}: no client with any waste is left, so there is nothing to plan")
    _account_for_the_rest(study, candidates, selection, without_row)
    return selection


def _hand_over_note(giver: ClientSite, port: ClientSite, why: str | None) -> Phrase:
    if why is None:
        return Phrase(
            "{town}: Its {tonnes:,.1f} t a year are collected at {port}.",
            town=giver.name, tonnes=giver.tonnes or 0, port=port.name,
        )  # fmt: skip
    return Phrase(
        "{town} has no road link ({why}). Its {tonnes:,.1f} t a year are collected at {port}.",
        town=giver.name, why=why, tonnes=giver.tonnes or 0, port=port.name,
    )  # fmt: skip


def _account_for_the_rest(
    study: Study, candidates: Sequence[ClientSite], selection: Selection, without_row: Collection[str]
) -> None:
    excluded = set(map(study.client_id, study.clients.exclude))
    others = []
    for c in (c for c in candidates if selection.roles[c.id] == NOT_SELECTED):
        if c.id in excluded or c.id in without_row:
            reason = Phrase("excluded by the study") if c.id in excluded else Phrase("no row in the waste table")
            selection.left_out.append(LeftOut(id=c.id, name=c.name, tonnes_per_year=c.tonnes, reason=reason))
        else:
            others.append(c)
    if others:
        selection.left_out.append(
            LeftOut(
                id="",
                name=Phrase("{count} municipalities", count=len(others)),
                tonnes_per_year=sum(c.tonnes or 0 for c in others),
                reason=Phrase("not among the {count} selected", count=study.clients.most_populous or 0),
            )
        )
        if not any(c.population for c in candidates):
            selection.notes.append(
                Phrase("The waste data gives no population, so municipalities are ranked by their tonnes.")
            )
