"""Compares the organic waste that each region sends out in Italy's study, with nothing built, against ISPRA's."""

import shutil
from pathlib import Path

import pandas as pd
from scipy.optimize import brentq

from benchmarks.folders import Folder, empty_folder
from benchmarks.harness import Bench, header, row
from flows.network.folder import FORMAT
from flows.network.future import Outlook
from flows.network.study import NetworkStudy
from flows.settings.file import find_study, read_study
from geo.regions import REGIONS
from geo.waste_data.reader import Wanted, read_fractions

_YEAR = 2024
_LEAST_CAPACITY = 100  # A table of sites refuses a smaller plant.


def exports(bench: Bench) -> None:
    """Print ISPRA's thousands of tonnes beside the model's, for two readings of the plants' capacities."""
    folder = empty_folder(bench)
    study = shutil.copytree(find_study("italy").parent, folder.path / "study")
    plants = pd.read_csv(bench.reference_file("data/checks/plants_located.csv"), dtype={"istat": str})
    treated = plants[plants["year"] == _YEAR].groupby("istat")["municipal_t"].sum()
    years = {"start": _YEAR, "build_years": [_YEAR], "horizon": _YEAR}
    folder.edit("study/study.toml", **years, collection_target=f"{{ {_YEAR} = 0.5 }}", least_share=0)
    target = _target_for(study, folder.raw, treated.sum())
    folder.edit("study/study.toml", collection_target=f"{{ {_YEAR} = {target} }}")
    print(
        f"With every town sorting at least {target:.1%}, Italy collects the {treated.sum():,.0f} t that it treated.\n"
    )

    sites = pd.read_csv(study / "facilities.csv")
    outlets = sites[sites["kind"] == "outlet"]
    whole = pd.DataFrame({"id": "ispra-" + treated.index, "capacity_t_year": treated, "accepts": "organic"})
    real = pd.read_csv(bench.reference_file(f"data/checks/organic_sent_out_{_YEAR}.csv"), index_col="region")["tonnes"]
    modelled = {
        "All tonnes treated": _sent_out(bench, folder, pd.concat([outlets, whole[treated >= _LEAST_CAPACITY]])),
        "The default capacities": _sent_out(bench, folder, outlets),
    }
    table = pd.DataFrame({"ISPRA": real, **modelled}).sort_values("ISPRA", ascending=False) / 1000
    assert len(table) == len(REGIONS)
    header("Region", *table)
    for region, tonnes in (*table.iterrows(), ("All", table.sum())):
        row(region, *(f"{amount:,.0f}" for amount in tonnes))
    row("Mean absolute error", *(f"{error:,.0f}" for error in table.sub(table["ISPRA"], axis=0).abs().mean()))
    row("Rank correlation", *table.corr("spearman")["ISPRA"])


def _target_for(folder: Path, raw: Path, tonnes: float) -> float:
    """Return the one least share of separate collection with which all towns together collect so much organic waste."""
    study = read_study(folder / "study.toml", {"network": NetworkStudy})
    assert isinstance(study, NetworkStudy)
    year = study.waste.years[0]
    rows = read_fractions(raw / f"ispra/{year}-italy.csv", Wanted(["organic", "sorted", "total"]), year, None)
    measured = pd.DataFrame({name: {town.code: town.tonnes or 0 for town in towns} for name, towns in rows.items()})

    def excess(share: float) -> float:
        future = study.future.model_copy(update={"collection_target": {_YEAR: share}})
        outlook = Outlook(study.model_copy(update={"future": future}), measured)
        return float(outlook.yearly(_YEAR)["organic"].sum()) - tonnes

    return round(float(brentq(excess, 0, 1)), 4)


def _sent_out(bench: Bench, folder: Folder, sites: pd.DataFrame) -> pd.Series:
    """Return the tonnes that leave each region, with this table of sites."""
    sites.to_csv(folder.path / "study/facilities.csv", index=False)
    out = bench.new_path("")
    folder.cernita("run", "study", "--out", out)
    bench.check_network(out / "network.json", out / "network-plan.json")
    return FORMAT.tables(out).areas.set_index("area")["leaving_t_year"]
