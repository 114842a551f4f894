"""Turns a network's plan into a presentation."""

from geo.results.maps.geometry import Backdrop, Geography
from geo.results.network import wording
from geo.results.network.alternatives import next_best
from geo.results.network.comparison_wording import against_proposals, how_many_hold, todays_cost
from geo.results.network.layers import layers
from geo.results.network.outline import outline
from geo.results.network.page import page
from geo.results.network.plan_map import plan_map, report_map
from geo.results.network.sheets import sheets_and_totals
from geo.results.network.summary import summary
from geo.results.network.tables import NetworkTables
from geo.results.presentation import Answers, Glance, Paragraph, Presentation, Presenter
from geo.translation.language import N_

_WITH_ROUTES = N_("Routes are drawn as straight lines, and municipalities are drawn from their points.")
_WITHOUT_ROUTES = N_("Municipalities are drawn from their points.")


def present(results: NetworkTables, backdrop: Backdrop) -> Presentation:
    _ = results.words
    network = results.network
    geography = Geography(network.mapped_places, network.clients, results.provenance, backdrop)
    to_build = wording.what_to_build(results, _)
    answers = Answers(
        title=wording.title(results, _),
        headline=wording.headline(results, _),
        served=wording.what_is_served(results, _),
        assumed=wording.what_is_assumed(results, _),
        to_build=[*to_build, *wording.what_else_changes(results, _), *wording.where_capacity_lacks(results, _)],
        costs=[*wording.what_it_costs(results, _), *todays_cost(results, _)],
        certainty=" ".join([wording.certainty(results, _), *how_many_hold(results, _)]),
        next_best=" ".join([next_best(results, _), *against_proposals(results, _)]),
        warnings=list(wording.warnings(results, _)),
        sharing=wording.sharing_method(_),
    )
    sheets, totals = sheets_and_totals(results)
    shown = _("Map: {fraction} in {year}", fraction=_.translate(results.fractions[0]), year=results.main_year)
    schematic = _WITH_ROUTES if results.routed else _WITHOUT_ROUTES
    return Presentation(
        results,
        answers,
        totals,
        layers(results, geography),
        report_map(results, geography),
        sheets,
        page(results, backdrop),
        slide=[*(Paragraph(line, is_detail=True) for line in (*to_build, *answers.costs)), Paragraph(shown)],
        caveat=schematic if backdrop.areas is None else None,
    )


def glance(results: NetworkTables, backdrop: Backdrop, plan: NetworkTables) -> Glance:
    _, network = results.words, results.network
    return Glance(
        wording.title(results, _),
        wording.headline(results, _),
        [*wording.what_to_build(results, _), *wording.what_else_changes(results, _)],
        wording.certainty(results, _),
        plan_map(results, Geography(network.mapped_places, network.clients, results.provenance, backdrop), plan),
        _WITHOUT_ROUTES if backdrop.areas is None else None,
    )


PRESENTER: Presenter[NetworkTables] = Presenter(present, summary, outline, glance)
