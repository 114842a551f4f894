"""Builds the rows in which a mayor finds where a town's waste goes, and its bill against today's."""

from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from geo.results.network.tables import NetworkTables
from geo.results.page.towns import rounded

_COLUMNS = (
    "id name fraction goes_to onward waste_t_year today_eur_year rounded_eur_year today_eur_t rounded_eur_t otherwise"
)


def town_rows(results: NetworkTables) -> pd.DataFrame:
    """Return the main year's row for each town and fraction, in the reader's language. Several follow their total."""
    _, keys = results.words, ["id", "fraction"]
    today = results.today.rename(columns={"waste_t_year": "today_t_year", "cost_eur_year": "today_eur_year"})
    rows = results.shares[results.shares["year"] == results.main_year]
    rows = rows.merge(today[[*keys, "today_t_year", "today_eur_year"]], on=keys, how="left")
    onward, otherwise = _onward(results), _otherwise(results)
    ports = {island.id: island.to for island in results.provenance.handed_over}
    rows["onward"] = [onward.get(key) for key in zip(rows["facility"], rows["fraction"], strict=True)]
    rows["otherwise"] = [otherwise.get((ports.get(town, town), name)) for town, name in rows[keys].to_numpy()]
    rows = results.readable(rows)
    if len(results.fractions) > 1:
        amounts = ["waste_t_year", "cost_eur_year", "today_t_year", "today_eur_year"]
        totals = rows.groupby(["id", "name"], as_index=False)[amounts].sum(min_count=1).assign(fraction=_("Total"))
        rows = pd.concat([totals, rows[rows["waste_t_year"] > 0]], ignore_index=True)
    else:
        rows = rows.assign(fraction=None)
    return rows.assign(
        today_eur_t=rows["today_eur_year"] / rows["today_t_year"],
        rounded_eur_t=rows["cost_eur_year"] / rows["waste_t_year"],
        today_eur_year=rounded(rows["today_eur_year"]),
        rounded_eur_year=rounded(rows["cost_eur_year"]),
    )[_COLUMNS.split()]


def _main(sent: dict[str, float]) -> str:
    return max(sent, key=sent.__getitem__)


def _onward(results: NetworkTables) -> dict[tuple[str, str], str]:
    """Return where most of what each site makes of each fraction goes next."""
    _, year = results.words, results.main_year
    sent = {name: results.sent(year, name) for name in results.network.haul}
    texts: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for (site, _name), unit in results.open_units[year].items():
        for fraction in unit.accepts:
            for output in results.sites[site].outputs(unit, fraction):
                if site in sent.get(output, ()):
                    name = results.names[_main(sent[output][site])]
                    texts[site, fraction][name if output == fraction else f"{_.translate(output)} → {name}"] = None
    return {key: "; ".join(parts) for key, parts in texts.items()}


def _otherwise(results: NetworkTables) -> dict[tuple[str, str], str]:
    """Return, by town and fraction, the other years, scenarios and seasons in which most goes to another site."""
    texts: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for fraction in results.fractions:
        usual = results.by_town(results.sent(results.main_year, fraction))
        for when, sent in _other_states(results, fraction):
            for town, own in results.by_town(sent).items():
                if not usual[town] or _main(own) != _main(usual[town]):
                    texts[town, fraction][results.names[_main(own)]].append(when)
    return {key: "; ".join(f"{site} ({', '.join(when)})" for site, when in own.items()) for key, own in texts.items()}


def _other_states(results: NetworkTables, fraction: str) -> Iterator[tuple[str, dict[str, dict[str, float]]]]:
    for number, period in enumerate(results.network.periods):
        if period.year == results.main_year:
            yield results.state_name(period.name or period.label), results.deliveries[number, fraction]
        elif number == results.usual_periods[period.year]:
            yield results.span(period.year), results.sent(period.year, fraction)
