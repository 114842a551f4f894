"""Turns a plan of the paper's model into a presentation."""

from collections.abc import Iterator
from dataclasses import replace

import shapely

from geo.results import scope
from geo.results.headings import heading
from geo.results.maps.geometry import Backdrop, Geography
from geo.results.paper.decision import Decision
from geo.results.paper.layers import layers
from geo.results.paper.options import PART_NAMES
from geo.results.paper.outline import outline
from geo.results.paper.page import page
from geo.results.paper.plan_map import plan_map
from geo.results.paper.sheets import sheets
from geo.results.paper.summary import summary
from geo.results.paper.tables import PaperTables
from geo.results.paper.wording import assumptions, comparisons, risks, sentences
from geo.results.presentation import Answers, Glance, Paragraph, Presentation, Presenter
from geo.translation.language import N_, Language

# The keys say whether the routes' paths are missing, and whether the boundaries are.
_CAVEATS = {
    (True, False): N_("Routes are drawn as straight lines."),
    (False, True): N_("Clusters are drawn from their points."),
    (True, True): N_("Routes are drawn as straight lines and clusters are drawn from their points."),
}


def present(results: PaperTables, backdrop: Backdrop) -> Presentation:
    _ = results.words
    geography = Geography(results.instance.nodes, results.instance.clients, results.provenance, backdrop)
    all_layers = layers(results, geography)
    totals = [(heading(name, _, daily=True), value) for name, value in results.totals.items()]
    return Presentation(
        results,
        _answers(results.decision, _),
        totals=[*totals, (_("Unit of the cost to build"), results.say(results.provenance.cost_unit))],
        layers=all_layers,
        map=plan_map(results, geography, all_layers["routes"].table.geometry, results.plan.layout),
        sheets=sheets(results),
        page=page(results, backdrop),
        slide=list(_slide(results.decision, _)),
        caveat=_CAVEATS.get((backdrop.paths is None, backdrop.areas is None)),
    )


def glance(results: PaperTables, backdrop: Backdrop, plan: PaperTables) -> Glance:
    _, decision = results.words, results.decision
    geography = Geography(results.instance.nodes, results.instance.clients, results.provenance, backdrop)
    own = plan_map(results, geography, map(shapely.LineString, backdrop.paths or results.tours), plan.plan.layout)
    return Glance(
        scope.title(decision.provenance, decision.instance.name, _),
        sentences.headline(decision, _),
        sentences.what_to_build(decision, _),
        sentences.certainty(decision, _),
        replace(own, choices={"colours": own.choices["colours"]}, views=[own.views[0], own.views[-1]]),
        _CAVEATS[True, backdrop.areas is None],
    )


def _answers(decision: Decision, _: Language) -> Answers:
    return Answers(
        title=scope.title(decision.provenance, decision.instance.name, _),
        headline=sentences.headline(decision, _),
        served=f"{sentences.what_is_served(decision, _)}.",
        assumed=assumptions.what_is_assumed(decision, _),
        to_build=sentences.what_to_build(decision, _),
        costs=sentences.what_it_costs(decision, _),
        certainty=sentences.certainty(decision, _),
        next_best=comparisons.next_best(decision, _),
        warnings=list(risks.warnings(decision, _)),
        sharing=sentences.sharing_method(_),
        against_baseline=comparisons.against_baseline(decision, _),
    )


def _slide(decision: Decision, _: Language) -> Iterator[Paragraph]:
    chosen = decision.chosen
    yield Paragraph(sentences.what_is_served(decision, _))
    if left_out := scope.what_is_left_out(decision.provenance, _):
        yield Paragraph(left_out, is_detail=True)
    if yearly := sentences.yearly_cost(decision, _):
        yield Paragraph(yearly)
        for part, euros in chosen.parts_eur_year.items():
            per_tonne = _.euros(decision.per_tonne(euros) or 0)
            cost = _("{yearly}, {per_tonne}/t", yearly=_.euros(euros), per_tonne=per_tonne)
            yield Paragraph(f"   {_.translate(PART_NAMES[part])}: {cost}", is_detail=True)
    yield Paragraph(_("{amount} to build", amount=sentences.cost_to_build(decision, chosen.cost_to_build, _)))
    yield Paragraph(_("{tonnes:,.0f} t of CO2e a year", tonnes=chosen.co2e_t_year))
    yield Paragraph(sentences.what_is_driven(decision, _))


PRESENTER: Presenter[PaperTables] = Presenter(
    present, lambda results: summary(results.instance, results.plan, results.notice), outline, glance
)
