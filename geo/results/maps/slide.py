"""Draws a plan as a picture for slides, with the map on the left and the main figures and the legend on the right."""

from pathlib import Path

from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from geo.results.maps.colours import LAND, tint
from geo.results.maps.panel import Panel
from geo.results.maps.picture import MapPicture, save_picture
from geo.results.maps.shapes import Shapes
from geo.results.maps.sketch import Sketch
from geo.results.metrics.decision import Decision
from geo.results.tabular.options import PART_NAMES
from geo.results.wording import scope, sentences
from geo.translation.language import Language


def write_slide(shapes: Shapes, path: Path, sketch: Sketch | None = None) -> None:
    """Write the slide as a PNG file. Passing the `sketch` of `shapes` saves projecting them again."""
    save_picture(draw_slide(sketch or Sketch(shapes)), path)


def draw_slide(sketch: Sketch) -> Figure:
    """Return the slide as a figure of 1920 by 1080 pixels."""
    results = sketch.results
    _ = results.words
    picture = MapPicture(sketch, _)
    _draw_areas_and_routes(picture, sketch)
    _draw_points(picture, sketch)
    panel = Panel(picture.figure, _)
    _write_text(panel, results.decision, _)
    panel.draw_legends(
        [(row.name, sketch.colours[row.id]) for row in results.open_facilities.itertuples()], sketch.keys
    )
    warning = " ".join(map(results.say, filter(None, [results.notice, sketch.shapes.caveat])))
    panel.finish(warning, results.credit_in(_))
    return picture.figure


def _draw_areas_and_routes(picture: MapPicture, sketch: Sketch) -> None:
    """Draw the clients' areas and the routes in their facilities' colours."""
    tints = [tint(sketch.colours[client]) for client in sketch.client_areas]
    picture.fill([sketch.other_land, *sketch.client_areas.values()], [LAND, *tints])
    lines = [line for route in sketch.routes for line in route]
    sites = sketch.results.routes["facility"]
    colours = [sketch.colours[site] for route, site in zip(sketch.routes, sites, strict=True) for _line in route]
    picture.axes.add_collection(LineCollection(lines, colors=colours, lw=1 if len(lines) < 150 else 0.5, zorder=3))


def _draw_points(picture: MapPicture, sketch: Sketch) -> None:
    """Draw the towns, sites and depots, and then label the open facilities and the largest towns."""
    results = sketch.results
    instance = results.instance
    opened = {site: sketch.site_size(size.capacity) for site, size in instance.sizes(results.plan.layout).items()}
    depots = {depot.id: 9.0 for depot in instance.depots}
    closed = {site.id: 7.0 for site in instance.facilities if site.id not in opened}
    for kind, sizes in (("town", sketch.town_sizes), ("closed", closed), ("depot", depots), ("facility", opened)):
        picture.draw_symbols(kind, sizes, sketch.at, sketch.colours)
    for depot, size in depots.items():
        picture.reserve(sketch.at[depot], size)
    picture.label_places(
        [(results.name(site), sketch.at[site], size) for site, size in opened.items()], sketch.landmarks
    )


def _write_text(panel: Panel, decision: Decision, _: Language) -> None:
    """Write the title and the main figures."""
    write = panel.write
    name = scope.title(decision.provenance, decision.instance.name, _)
    chosen = decision.chosen
    panel.write_title(sentences.capitalised(name), sentences.headline(decision, _))
    write(sentences.what_is_served(decision, _), size=11)
    if left_out := scope.what_is_left_out(decision.provenance, _):
        write(left_out, size=9.5, space_above=0)
    if yearly := sentences.yearly_cost(decision, _):
        write(yearly)
        for part, euros in chosen.parts_eur_year.items():
            per_tonne = _.euros(decision.per_tonne(euros) or 0)
            cost = _("{yearly}, {per_tonne}/t", yearly=_.euros(euros), per_tonne=per_tonne)
            write(f"   {_.translate(PART_NAMES[part])}: {cost}", size=9.5, space_above=0)
    write(_("{amount} to build", amount=sentences.cost_to_build(decision, chosen.cost_to_build, _)))
    write(_("{tonnes:,.0f} t of CO2e a year", tonnes=chosen.co2e_t_year))
    write(sentences.what_is_driven(decision, _))
