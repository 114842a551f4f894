"""Ranks the best plans that were found without each site, and says how they differ from the plan."""

from collections.abc import Iterator

import pandas as pd

from geo.results.frames import Row, frame
from geo.results.names import letters
from geo.results.network.comparisons import build_names
from geo.results.network.tables import NetworkTables
from geo.results.network.wording import against_nothing
from geo.translation.language import Language
from optim.network.plan import NetworkAlternative

_MOST_DRAWN_FLOWS = 1_000_000  # in all of the alternatives on the map, which take time and room


def _changes(results: NetworkTables, other: NetworkAlternative, _: Language, most: int | None = None) -> str:
    """Return sentences on how an alternative's builds differ from the plan's."""
    added = {(build.site, build.unit): build for build in other.builds if build not in results.plan.builds}
    dropped = {(build.site, build.unit): build for build in results.plan.builds if build not in other.builds}
    lines = []
    for site, unit in [key for key in added if key in dropped]:
        years = {"year": added.pop((site, unit)).year, "planned": dropped.pop((site, unit)).year}
        lines.append(_("{site} opens in {year}, and not in {planned}.", site=results.names[site], **years))
    old, new = (build_names(results, list(builds.values()), _, most) for builds in (dropped, added))
    if added and dropped:
        lines.insert(0, _("It builds {new} in place of {old}.", new=new, old=old))
    elif dropped:
        lines.insert(0, _("It does without {sites}.", sites=old))
    return " ".join(lines)


def _found_alternatives(results: NetworkTables) -> list[NetworkAlternative]:
    found = [other for other in results.plan.alternatives if other.without and other.objective is not None]
    return sorted(found, key=lambda other: other.objective or 0)


def next_best(results: NetworkTables, _: Language) -> str:
    """Return the best plan that was found without one of the new plants."""
    plan = results.plan
    if not plan.builds:
        return _("The plan builds nothing, so it has no site to replace.")
    if not any(other.without and not results.is_committed(other.without) for other in plan.alternatives):
        return against_nothing(results, _)
    if not (found := _found_alternatives(results)):
        return _("No plan was found without any one of the new plants.")
    extra = max(0.0, (found[0].objective or 0) - plan.objective)
    text = _("The best alternative found is option B.") + f" {_changes(results, found[0], _, most=2)} "
    text += _("That costs {amount} more in all.", amount=_.euros(extra))
    if extra < 0.005 * abs(plan.objective):
        text += " " + _("The difference is under 0.5%, so choose on other grounds.")
    return text


def _found_rows(results: NetworkTables, _: Language) -> Iterator[tuple[Row, NetworkAlternative]]:
    for rank, other in enumerate(_found_alternatives(results), 1):
        row: Row = {"option": letters(rank), "id": other.without, "site": results.names[str(other.without)]}
        row |= {"changes": _changes(results, other, _), "total_eur": other.objective}
        yield row | {"extra_eur": max(0.0, (other.objective or 0) - results.plan.objective)}, other


def drawn_alternatives(results: NetworkTables, _: Language) -> list[tuple[Row, NetworkAlternative]]:
    """Return the best alternatives that have their flows, each with its row of `alternatives`."""
    drawn = [(row, other) for row, other in _found_rows(results, _) if other.changed_flows is not None]
    return drawn[: max(1, _MOST_DRAWN_FLOWS // len(results.plan.flows or [0]))]


def alternatives(results: NetworkTables, _: Language) -> pd.DataFrame:
    """Return a row for the best plan that was found without each site's builds, with the best first."""
    rows = [row for row, _other in _found_rows(results, _)]
    for other in results.plan.alternatives:
        if other.without and other.objective is None and not results.sites[other.without].build_by:
            text = _("No plan meets the rules.") if other.is_infeasible else _("No plan was found in the time.")
            rows.append({"id": other.without, "site": results.names[other.without], "changes": text})
    return frame(rows, "id site changes", "total_eur extra_eur").join(frame(rows, "option", ""))
