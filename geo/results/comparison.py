"""Describes what changes from one result to another of the same model."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from geo.translation.language import ENGLISH, Language

_MAX_NAMES = 8


class State(NamedTuple):
    """What a plan does with a site or a town. Those of one `group` that change in the same way share a line.

    If the text names a `site`, its id is compared in place of the text, since a site may be renamed.
    """

    subject: str
    text: str
    group: str | None = None
    site: str | None = None


class States(NamedTuple):
    """States by a key that is the same in every plan. `absent` is the text for a missing key, or None to ignore it."""

    by_key: Mapping[Any, State]
    absent: str | None


class Figure(NamedTuple):
    """One of a plan's figures. A short comparison has only the main ones."""

    title: str
    value: float
    decimals: int = 0
    is_main: bool = False


class Outline(NamedTuple):
    """What is compared of a plan: its states by the title of their section, and its figures by name.

    The `caveat` ends the comparison if the `basis` of the two plans differs.
    """

    sections: Mapping[str, States]
    figures: Mapping[str, Figure]
    basis: object
    caveat: str


class Changes(NamedTuple):
    """The lines that say what changes in a section, and the number of sites or towns that they concern."""

    lines: list[str]
    subjects: int


def added_up(outlines: Sequence[Outline]) -> Outline:
    """Return the plans of different regions as one. It has the figures that all of them have."""
    first = outlines[0]
    sections = {
        title: States(
            {key: state for own in outlines for key, state in own.sections[title].by_key.items()}, states.absent
        )
        for title, states in first.sections.items()
    }
    figures = {
        name: figure._replace(value=sum(own.figures[name].value for own in outlines))
        for name, figure in first.figures.items()
        if all(name in own.figures for own in outlines)
    }
    return Outline(
        sections, figures, first.basis if all(own.basis == first.basis for own in outlines) else None, first.caveat
    )


def compare(old: Outline, new: Outline) -> str:
    """Return, in English, each section's title with its changes indented below it, and then the figures."""
    sections = {title: own.lines for title, own in changes(old, new, ENGLISH, "->").items()}
    sections["Figures"] = [*_figures(old.figures, new.figures), *([new.caveat] if old.basis != new.basis else [])]
    return "\n".join(f"{title}:\n  {'\n  '.join(lines) or 'none'}\n" for title, lines in sections.items())


def changes(old: Outline, new: Outline, _: Language, arrow: str = "→") -> dict[str, Changes]:
    """Return each section's changes, by its title."""
    return {title: _changes(old.sections[title], states, _, arrow) for title, states in new.sections.items()}


def _changes(old: States, new: States, _: Language, arrow: str) -> Changes:
    lines, subjects, groups = [], set(), defaultdict(list)
    for key, state in {**old.by_key, **new.by_key}.items():
        before, after = old.by_key.get(key), new.by_key.get(key)
        if before and after and (before.site or before.text) == (after.site or after.text):
            continue
        texts = [before.text if before else old.absent, after.text if after else new.absent]
        if None not in texts:
            change = f" {arrow} ".join(map(str, texts))
            subjects.add(state.subject)
            if state.group:
                groups[f"{state.group}, {change}"].append(state.subject)
            else:
                lines.append(f"{state.subject}: {change}")
    lines += [f"{change}: {_.listed(names, _MAX_NAMES)}" for change, names in sorted(groups.items())]
    return Changes(lines, len(subjects))


def _figures(old: Mapping[str, Figure], new: Mapping[str, Figure]) -> Iterator[str]:
    for name, (title, _value, decimals, _is_main) in {**old, **new}.items():
        spec = f",.{decimals}f"
        values = " -> ".join(format(figures[name].value, spec) if name in figures else "none" for figures in (old, new))
        if name in old and name in new:
            before, after = old[name].value, new[name].value
            share = f", {after / before - 1:+z.1%}" if before else ""
            values += f" ({after - before:+z{spec}}{share})"
        yield f"{title}: {values}"
