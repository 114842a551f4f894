"""Finds the units that a study's proposals name."""

from collections.abc import Iterator, Mapping, Sequence

from flows.network.site import Site
from flows.network.sites import usual_id
from flows.network.study import Proposal, ProposedChange
from geo.errors import BadFileError
from geo.provenance import ProposalRecord
from geo.text import listed
from geo.waste_data.towns import Towns
from optim.network.model import NetworkSite, NetworkUnit
from optim.network.plan import Build, Closure


class Proposals:
    """The proposals' builds and closures, in a network with these `sites` and modelled `years`."""

    def __init__(self, sites: Sequence[NetworkSite], rows: Sequence[Site], years: Sequence[int], towns: Towns) -> None:
        self._sites = {site.id: site for site in sites}
        self._replaced: Mapping[str, str] = {new.id: old.id for old in rows for new in old.successors}
        self._years = years
        self._towns = towns

    def record(self, proposal: Proposal) -> ProposalRecord:
        """Return a proposal, with what is committed at the sites that it does not name."""
        try:
            builds = [self._build(change) for change in proposal.builds]
            named = {build.site for build in builds}
            for site in self._sites.values():
                if site.build_by and site.id not in named:
                    builds.append(self._choose(site, [unit for unit in site.units if not unit.existing], site.build_by))
            closures = [closure for change in proposal.closures for closure in self._closures(change)]
        except BadFileError as error:
            raise BadFileError(f"the proposal {proposal.name!r}: {error}") from None
        return ProposalRecord(name=proposal.name, builds=builds, closures=closures)

    def _site(self, change: ProposedChange) -> NetworkSite:
        site = usual_id(change.site, self._towns)
        if (site := self._replaced.get(site, site)) not in self._sites:
            raise BadFileError(
                f"{change.site!r} is not a site that the plan may use, such as {listed(list(self._sites))}"
            )
        return self._sites[site]

    def _build(self, change: ProposedChange) -> Build:
        site = self._site(change)
        words = [change.site if change.site in self._replaced else None, change.technology, change.size]
        new = [unit for unit in site.units if not unit.existing]
        if not (units := [unit for unit in new if all(f" {word} " in f" {unit.name} " for word in words if word)]):
            raise BadFileError(f"{site.label} can have only: {', '.join(unit.name for unit in new) or 'what it has'}")
        return self._choose(site, units, change.year)

    def _choose(self, site: NetworkSite, units: Sequence[NetworkUnit], year: int) -> Build:
        possible = [unit.name for unit in units if year in self._years and unit.may_be_built_in(year)]
        if not possible:
            years = [str(other) for other in self._years if any(unit.may_be_built_in(other) for unit in units)]
            raise BadFileError(f"at {site.label} that can be built in {' or '.join(years)}, and not in {year}")
        if len(possible) > 1:
            raise BadFileError(f"give the technology and the size at {site.label}, which may be: {', '.join(possible)}")
        return Build(site=site.id, unit=possible[0], year=year)

    def _closures(self, change: ProposedChange) -> Iterator[Closure]:
        site = self._site(change)
        if change.year not in self._years:
            raise BadFileError(f"{site.label} can close in a modelled year: {', '.join(map(str, self._years))}")
        if not (units := [unit for unit in site.units if unit.may_close]):
            raise BadFileError(f"{site.label} may not close; give its row may_close = yes")
        return (Closure(site=site.id, unit=unit.name, year=change.year) for unit in units)
