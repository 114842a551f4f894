"""Writes notes.txt, which holds the lists that grow with the region and are too long for the terminal."""

from pathlib import Path

from geo.results.tables import Tables
from optim.files import write_whole


def long_lists(results: Tables) -> dict[str, list[str]]:
    """Return the matches and the remarks on the waste data as lists of lines, by title. Empty lists are left out."""
    _ = results.words
    lists = {
        _("Rows of the waste table that could not be matched by their code alone"): [
            f"{match.name} ({match.code}) → {match.matched_name} ({match.id}): {results.say(match.how)}"
            for match in results.provenance.matches
        ],
        _("Remarks on single municipalities"): [
            f"{remark.name} ({remark.id}): {results.say(remark.text)}" for remark in results.provenance.remarks
        ],
    }
    return {title: lines for title, lines in lists.items() if lines}


def write_notes(results: Tables, path: Path) -> None:
    """Write the notes, the waste that was left out and the long lists. If all are empty, write no file."""
    _ = results.words
    left_out = []
    for entry in results.provenance.left_out:
        name = f"{entry.name} ({entry.id})" if entry.id else results.say(entry.name)
        tonnes = entry.tonnes_per_year or 0
        reason = results.say(entry.reason)
        left_out.append(_("{name}: {tonnes:,.1f} t a year; {reason}", name=name, tonnes=tonnes, reason=reason))
    notes = list(map(results.say, results.provenance.notes))
    sections = {_("Notes"): notes, _("Left out"): left_out, **long_lists(results)}
    blocks = ["\n  ".join([title, *lines]) + "\n" for title, lines in sections.items() if lines]
    if blocks:
        write_whole(path, "\n".join(blocks))
