"""Draws a network's plan as a picture for slides. The map is of the first fraction in the year that was routed."""

from pathlib import Path

from matplotlib.collections import LineCollection

from geo.results.maps.colours import GREY, LAND, tint
from geo.results.maps.panel import Panel
from geo.results.maps.picture import MapPicture, save_picture
from geo.results.network import wording
from geo.results.network.sketch import NetworkSketch, site_colours
from geo.results.tabular.run_facts import credit_line


def write_slide(sketch: NetworkSketch, path: Path) -> None:
    """Write the slide as a PNG file of 1920 by 1080 pixels."""
    results = sketch.results
    _ = results.words
    fraction = results.fractions[0]
    view = sketch.view(results.main_year, fraction)
    colours = site_colours(results, fraction)
    sizes = sketch.site_sizes(view)
    legend = [(results.names[site], colours[site]) for site in sizes]
    colours |= {client: colours[row["facility"]] for client, row in view.towns.items() if row}

    picture = MapPicture(sketch, _)
    tints = [tint(colours.get(client, GREY)) for client in sketch.client_areas]
    picture.fill([sketch.other_land, *sketch.client_areas.values()], [LAND, *tints])
    onward = [(sketch.at[station], sketch.at[plant]) for station, plant in view.onward]
    picture.axes.add_collection(
        LineCollection(onward, colors=[colours[plant] for _site, plant in view.onward], zorder=3)
    )
    located = {site: size for site, size in sizes.items() if site in sketch.at}
    symbols = {
        "town": sketch.town_sizes,
        "closed": {site: 7.0 for site in results.sites if site in sketch.at and site not in sizes},
        "station": {site: size for site, size in located.items() if results.sites[site].kind == "transfer"},
        "facility": {site: size for site, size in located.items() if results.sites[site].kind == "plant"},
    }
    for kind, of_kind in symbols.items():
        picture.draw_symbols(kind, of_kind, sketch.at, colours)
    picture.label_places(
        [(results.names[site], sketch.at[site], size) for site, size in located.items()], sketch.landmarks
    )

    panel = Panel(picture.figure, _)
    panel.write_title(wording.title(results, _), wording.headline(results, _))
    for line in [*wording.what_to_build(results, _), *wording.what_it_costs(results, _)]:
        panel.write(line, size=10, max_lines=3)
    panel.write(_("Map: {fraction} in {year}", fraction=_.translate(fraction), year=results.main_year), weight="bold")
    panel.draw_legends(legend, sketch.keys)
    warnings = list(map(results.say, filter(None, [results.notice, sketch.shapes.caveat])))
    if any(wording.warnings(results, _)):
        warnings.append(_("Read the warnings in the report before you rely on this plan."))
    panel.finish(" ".join(warnings), credit_line(results.provenance, _))
    save_picture(picture.figure, path)
