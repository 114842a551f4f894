"""Choosing a study's clients, and accounting for every tonne that is not theirs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import hypot

from flows.study import Study
from geo.provenance import LeftOut
from geo.sites import ClientSite
from geo.text import listed
from optim.errors import InputError

CLIENT, NOT_SELECTED = "client", "not selected"


@dataclass
class Selection:
    """`roles` tells for each candidate what became of it."""

    clients: list[ClientSite]
    roles: dict[str, str]
    left_out: list[LeftOut] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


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


def settle(study: Study, candidates: Sequence[ClientSite], unlinked: Mapping[str, str]) -> Selection:
    """Hand waste over, and leave out those that no road reaches."""
    chosen, handed = {c.id: c for c in choose(study, candidates)}, _handed_over(study)
    selection = Selection([], {c.id: NOT_SELECTED for c in candidates})
    for giver, taker in ((chosen.pop(giver), taker) for giver, taker in handed.items()):
        port = chosen[taker]
        if taker in unlinked:
            raise InputError(f"study {study.name}: clients.hand_over: {port.name} has no road link: {unlinked[taker]}")
        spread = hypot(port.tonnes_sd or 0, giver.tonnes_sd or 0)
        chosen[taker] = replace(port, tonnes=(port.tonnes or 0) + (giver.tonnes or 0), tonnes_sd=spread)
        selection.roles[giver.id] = f"handed to {port.name}"
        link = f" has no road link ({unlinked[giver.id]})." if giver.id in unlinked else ":"
        selection.notes.append(
            f"{giver.name}{link} Its {giver.tonnes or 0:,.1f} t a year are collected at {port.name}."
        )
    for client in chosen.values():
        if client.id in unlinked:
            selection.roles[client.id], reason = "no road link", f"no road link: {unlinked[client.id]}"
            selection.left_out.append(
                LeftOut(id=client.id, name=client.name, tonnes_per_year=client.tonnes, reason=reason)
            )
        else:
            selection.roles[client.id] = CLIENT
            selection.clients.append(client)
    if not selection.clients:
        raise InputError(f"study {study.name}: no client is left")
    _account_for_the_rest(study, candidates, selection)
    return selection


def _account_for_the_rest(study: Study, candidates: Sequence[ClientSite], selection: Selection) -> None:
    excluded = set(map(study.client_id, study.clients.exclude))
    others = [c for c in candidates if selection.roles[c.id] == NOT_SELECTED and c.id not in excluded]
    for c in (c for c in candidates if c.id in excluded):
        selection.left_out.append(
            LeftOut(id=c.id, name=c.name, tonnes_per_year=c.tonnes, reason="excluded by the study")
        )
    if others:
        tonnes, reason = sum(c.tonnes or 0 for c in others), f"not among the {study.clients.most_populous} selected"
        selection.left_out.append(
            LeftOut(id="", name=f"{len(others)} municipalities", tonnes_per_year=tonnes, reason=reason)
        )
        if not any(c.population for c in candidates):
            selection.notes.append("The waste data gives no population, so municipalities are ranked by their tonnes.")
    if empty := [c.name for c in selection.clients if c.tonnes is None]:
        selection.notes.append(f"The waste data has no value for {listed(empty, 100)}. They are planned with no waste.")
    if study.waste.variation == "years" and (
        steady := [c.name for c in selection.clients if c.tonnes and c.tonnes_sd is None]
    ):
        selection.notes.append(
            f"Only one year has a value for {listed(steady, 100)}. They are planned with no variation."
        )
