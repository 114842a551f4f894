"""The lists that grow with the region, and are too long for the terminal."""

from pathlib import Path

from geo.results.tabular.tables import ResultTables
from optim.files import write_whole


def long_lists(results: ResultTables) -> dict[str, list[str]]:
    """By title, those about the waste data that have an entry."""
    provenance, say, _ = results.provenance, results.say, results.words
    lists = {
        _("Rows of the waste table that were matched otherwise than by their code"): [
            f"{match.name} ({match.code}) → {match.matched_name} ({match.id}): {say(match.how)}"
            for match in provenance.matches
        ],
        _("Remarks on single municipalities"): [f"{r.name} ({r.id}): {say(r.text)}" for r in provenance.remarks],
    }
    return {title: lines for title, lines in lists.items() if lines}


def write_notes(results: ResultTables, path: Path) -> None:
    """No file, where there is nothing to note."""
    provenance, say, _ = results.provenance, results.say, results.words
    left_out = [
        _(
            "{name}: {tonnes:,.1f} t a year; {reason}",
            name=name,
            tonnes=entry.tonnes_per_year or 0,
            reason=say(entry.reason),
        )
        for entry in provenance.left_out
        for name in [f"{entry.name} ({entry.id})" if entry.id else say(entry.name)]
    ]
    sections = {_("Notes"): list(map(say, provenance.notes)), _("Left out"): left_out, **long_lists(results)}
    blocks = [f"{title}\n" + "".join(f"  {line}\n" for line in lines) for title, lines in sections.items() if lines]
    if blocks:
        write_whole(path, "\n".join(blocks))
