"""Says where a town's waste goes."""

from collections.abc import Mapping

from geo.results.metrics.frames import Row


def destinations(sent: Mapping[str, float], names: Mapping[str, str]) -> Row:
    """Return the `facility` that gets most of these tonnes, and in `goes_to` a text that names all that get any."""
    sites = sorted((site for site in sent if sent[site] > 0), key=lambda site: -sent[site])
    if not sites:
        return {}
    goes_to = names[sites[0]]
    if len(sites) > 1:
        total = sum(sent.values())
        # A small delivery is shown as 1%, not as 0%.
        goes_to = ", ".join(f"{names[site]} {max(sent[site] / total, 0.01):.0%}" for site in sites)
    return {"facility": sites[0], "goes_to": goes_to}
