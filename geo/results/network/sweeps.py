"""Defines sweep-KIND.json for a network, and says which of a plan's builds hold in the sweeps. Money is in euros."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import pandas as pd

from geo.results.frames import Row, frame
from geo.results.network.results import PlanFlows
from geo.translation.language import N_, Language
from geo.translation.solver_text import say
from optim.files import Record, format_of, read_document, write_document
from optim.messages import Message
from optim.network.model import Network
from optim.network.plan import Build, Closure, NetworkPlan
from optim.network.sweep import NetworkSweepKind, Subject

_FORMAT = "cernita-network-sweep"
_LABELS: dict[Subject, str] = {
    "nothing": N_("As planned"),
    "demand": N_("Waste {change:+.0%}"),
    "outlets": N_("The outlets' fees {change:+.0%}"),
    "fees": N_("The existing plants' fees {change:+.0%}"),
    "building": N_("The new units' fixed costs {change:+.0%}"),
    "haulage": N_("Haulage {change:+.0%}"),
    "carbon": N_("CO2e at EUR {price:,.0f} a tonne"),
}


class Outcome(Record):
    """The best plan found in one case, or the `reason` why there is none. `money` and `emissions` are weighted sums.

    `kept` is the objective with the builds and the closures of the sweep's own plan, or None if those cannot serve.
    """

    name: str
    subject: Subject
    value: float
    reason: Message | str | None = None
    objective: float | None = None
    bound: float | None = None
    money: float | None = None
    emissions: float | None = None
    builds: tuple[Build, ...] = ()
    kept: float | None = None

    def label(self, _: Language) -> str:
        return _(_LABELS[self.subject], change=self.value - 1, price=self.value)


class NetworkSweep(Record):
    """The cases of one kind, for the plan with these builds and closures in the network with this digest."""

    format: Literal["cernita-network-sweep"] = "cernita-network-sweep"
    version: Literal[1] = 1
    kind: NetworkSweepKind
    network: str
    builds: tuple[Build, ...]
    closures: tuple[Closure, ...]
    outcomes: tuple[Outcome, ...]

    def write(self, path: Path) -> None:
        write_document(path, self.model_dump(mode="json"))

    def table(self, _: Language) -> pd.DataFrame:
        """Return a row for each case. A price of carbon has the cost of what it avoids beyond the one before."""
        rows = []
        last = None
        for case in self.outcomes:
            row: Row = {"sweep": self.kind, "scenario": case.name, "case": case.label(_), "status": "solved"}
            if case.objective is None or case.money is None or case.emissions is None:
                rows.append(row | {"status": reason_text(case.reason, _)})
                continue
            row |= {"total_eur": case.objective, "money_eur": case.money, "co2e_t": case.emissions / 1000}
            row["gap_pct"] = 100 * (case.objective - (case.bound or 0)) / (abs(case.objective) or 1)
            row["kept_eur"], row["regret_eur"] = (
                (None, None) if case.kept is None else (case.kept, case.kept - case.objective)
            )
            if (
                self.kind == "carbon"
                and last
                and (avoided := last["co2e_t"] - row["co2e_t"]) > 1e-6 * abs(row["co2e_t"])
            ):
                row["avoided_eur_t"] = (row["money_eur"] - last["money_eur"]) / avoided
            rows.append(last := row)
        numbers = "total_eur gap_pct kept_eur regret_eur money_eur co2e_t avoided_eur_t"
        return frame(rows, "sweep scenario case status", numbers)


def reason_text(reason: Message | str | None, _: Language) -> str:
    return say(reason, _) if isinstance(reason, Message) else reason or ""


def sweeps_of(network: Network, plan: NetworkPlan, folder: Path) -> tuple[list[NetworkSweep], list[Path]]:
    """Return the latest sweep of each kind of this plan in a folder or its subfolders, and the files of other plans."""
    found, others = {}, []
    paths = [path for pattern in ("*/sweep-*.json", "sweep-*.json") for path in folder.glob(pattern)]
    for path in sorted(paths, key=lambda path: path.stat().st_mtime):
        if format_of(path) == _FORMAT:
            sweep = read_document(path, NetworkSweep, _FORMAT, 1)
            if (sweep.network, sweep.builds, sweep.closures) == (network.digest, plan.builds, plan.closures):
                found[sweep.kind] = sweep
            elif path.parent == folder:
                others.append(path)
    return [found[kind] for kind in sorted(found)], others


def holding_builds(results: PlanFlows, sweeps: Sequence[NetworkSweep]) -> pd.DataFrame:
    """Return a row for each of the plan's builds, with the changed cases whose best plan has it too.

    A case counts if it builds that kind at that site, and counts `unchanged` if the size and the year are the same.
    """
    own_price = round(1000 * results.network.rules.carbon_price, 6)
    outcomes = (case for sweep in sweeps for case in sweep.outcomes if case.objective is not None)
    cases = [
        case for case in outcomes if case.subject != "nothing" and (case.subject, case.value) != ("carbon", own_price)
    ]
    kinds = [{(build.site, results.kind(build.site, build.unit)) for build in case.builds} for case in cases]
    rows = []
    for build in results.plan.builds if cases else ():
        kind = results.kind(build.site, build.unit)
        row: Row = {"id": build.site, "name": results.names[build.site], "kind": kind, "year": build.year}
        row |= {"cases": len(cases), "holds": sum((build.site, kind) in built for built in kinds)}
        rows.append(row | {"unchanged": sum(build in case.builds for case in cases)})
    table = frame(rows, "id name kind", "year holds unchanged cases")
    return table.sort_values(["holds", "unchanged"], ascending=False, kind="stable", ignore_index=True)
