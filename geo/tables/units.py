"""Finds the unit that a heading, a cell or a title states, in Italian or in English."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Literal, NamedTuple
from unicodedata import normalize

from geo.text import folded

type Kind = Literal["", "mass", "money", "time", "share", "volume", "unknown"]
type Per = Literal["", "year", "tonne", "day", "head", "other"]


class Unit(NamedTuple):
    """A unit such as quintals a year. `size` is in tonnes, euros or minutes. An empty field is not stated."""

    kind: Kind = ""
    size: float = 1.0
    per: Per = ""

    @property
    def is_rate(self) -> bool:
        """Whether an amount in this unit is for less than a year, or for one inhabitant."""
        return self.per in ("day", "head", "other")


UNKNOWN = Unit("unknown")

_MEASURE_WORDS: dict[tuple[Kind, float], str] = {
    ("mass", 1): "t ton tons tonn tonne tonnes tonnellata tonnellate",
    ("mass", 0.1): "q ql qli quintale quintali quintal quintals",
    ("mass", 0.001): "kg kgs chili chilogrammi kilogrammi kilogram kilograms kilos",
    ("mass", 1e-6): "grammi grams",
    ("mass", 1000): "kt kton kilotonnes kilotonnellate",
    ("money", 1): "eur euro euros",
    ("time", 1): "min minuti minutes",
    ("time", 60): "h ore hours",
    ("time", 1 / 60): "sec secondi seconds",
    ("share", 1): "percent percentage percentuale percentuali perc pct quota share",
    ("volume", 1): "m3 mc cubi cubic litri litres liters lt volume",
    ("unknown", 1): "mg mt lb lbs pounds libbre sacchi balle bales pezzi bidoni cassonetti usd chf gbp",
}
_MEASURES = {word: measure for measure, words in _MEASURE_WORDS.items() for word in words.split()}
_MULTIPLES = {"thousand": 1e3, "thousands": 1e3, "migliaia": 1e3, "million": 1e6, "millions": 1e6, "milioni": 1e6}
_PER_PATTERNS: dict[Per, str] = {  # A unit that has several of these, as kg/ab/anno does, is given the first.
    "head": r"percapita|ab|abit|abitant[ei]|inhabitants?|residente|utenza|famiglia",
    "other": r"perother|settiman\w+|week\w*|mes[ei]|mensil[ei]|month\w*|(tri|se)mestr\w+|quarterly|gennaio|dicembre",
    "day": r"giorn[oi]|giornalier\w|gg|die|days?|daily",
    "tonne": r"pertonne",
    "year": r"anno|annu[aeio]|annual[ei]?|years?|yearly|yr",
}
_CONNECTIVES = {"slash", "per", "in", "di", "of", "x", "a", "al", "all", "metri", "valori", "values"}

_WASTE_CODE = re.compile(r"(?i)(?:\b[ec]er\W*)?(?<!\d)((?:15|20)[ .]?0[1-3][ .]?\d\d)(?!\d)")
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_FOOTNOTE_OR_YEAR = re.compile(r"\s*(\d|\*+|[a-c]|(anno )?(19|20)\d\d)?\s*")
_SYMBOLS = {
    r"\bq\. ?l[ie]\b": "quintali",
    r"(?<![\d.,])(1[.,' ]?000|000|10\^3)(?![.,]?\d)": "thousand",
    r"\bk ?(€|eur\b)": "thousand eur",
    r"\b(m|mln) ?(€|eur\b|euro\b)": "million eur",
    r"€": "eur",
    r"%": "percent",
    r"/": "slash",
    r"pro.?capite|per.capita|per.head|per.abitante": "percapita",
    r"\b(al giorno|per day|a day)\b": "daily",
    r"\btp[ay]\b": "t year",
    r"\btpd\b": "t day",
    # Beside a mass, these two name a figure, and are no units of their own.
    r"^min\b(?=.*\bt\b)": "minimum",
    r"\bvolume\b(?=[^(]*\bt$)": "space",
}
_MEASURE = "|".join(_MEASURES)
# A letter after a unit is a period only if a slash precedes it or nothing follows it, as in "t/a" and "capacity_t_d".
_DENOMINATORS = {
    rf"\b({_MEASURE}) (slash [ay]\b|[ay]$)": r"\1 year",
    rf"\b({_MEASURE}) (slash [dg]\b|[dg]$)": r"\1 day",
    r"\b(eur|euros?|fee|cost|costo|tariffa) (slash |per |a )?(t|ton|tonn|tonne|tonnellata)\b": r"\1 pertonne",
    rf"\b({_MEASURE}) slash (?!({'|'.join(_PER_PATTERNS.values())})\b)\w+": r"\1 perother",
}
# In a title, other unit words count only after one of the first pattern, since "t" or "abitanti" may mean anything.
_ANNOUNCES_UNIT = re.compile(r"in|misura|um|units?")
_CLEAR_IN_TITLE = re.compile(
    r"kg|chilogrammi|quintali|qli|tonnellate|tonnes|migliaia|thousands?|percent\w*|m3|cubi|litri"
    r"|percapita|daily|giornalier\w|settimanal[ei]|weekly|mensil[ei]|monthly|(tri|se)mestr\w+"
)
_UNIT_FOLLOWS = re.compile(r"\b(?:(?:valori|values|espress[ie]|expressed) in|unita di misura) (\w+)")


def waste_code(text: str) -> str:
    """Return the six digits of a municipal waste code (EER) in the text, or "" if it has none."""
    found = _WASTE_CODE.search(text)
    return re.sub(r"\D", "", found[1]) if found else ""


def unit_in_heading(text: str) -> Unit:
    """Return the unit that a heading states.

    A unit in brackets overrules one outside, as in "tonnes (kg)". Brackets with anything else, apart from a footnote,
    a year or a waste code, make the unit unknown unless the heading states one elsewhere.
    """
    text = _WASTE_CODE.sub(" ", text)
    bracketed = [part for part in _BRACKETS.findall(text) if not _FOOTNOTE_OR_YEAR.fullmatch(part)]
    inside = [unit_in_cell(part) for part in bracketed]
    outside = _parse(_words(_BRACKETS.sub(" ", text)))
    understood = [unit for unit, part in zip(inside, bracketed, strict=True) if unit != UNKNOWN or _has_unit_word(part)]
    if any(unit.kind for unit in understood):
        return combined([*understood, Unit(per=outside.per)])
    return combined([*(understood if outside.kind else inside), outside])


def unit_in_cell(text: str) -> Unit:
    """Return the unit of a text that should hold nothing else. Any other word makes it unknown."""
    words = _words(_WASTE_CODE.sub(" ", text))
    return _parse(words) if all(map(_is_unit_word, words)) else UNKNOWN


def unit_in_title(text: str) -> Unit:
    """Return the mass or the rate that a title or a note states, or else any share, volume or unknown unit."""
    words = _words(re.sub(r"[(\[]", " in ", text))
    units = [_parse(run) for run in _unit_phrases(words)]
    if any(not _is_unit_word(word) for word in _UNIT_FOLLOWS.findall(" ".join(words))):
        units.append(UNKNOWN)
    masses = [unit for unit in units if unit.kind == "mass"]
    others = [unit for unit in units if unit.kind in ("share", "volume", "unknown")]
    return combined([*(masses or others[:1]), *(Unit(per=unit.per) for unit in units)])


@lru_cache(maxsize=4096)  # Every known name is compared with every heading in this form.
def without_unit(text: str) -> str:
    """Return a heading in folded form, without its unit and waste code.

    Words in brackets are kept if the heading has a known unit, since they may then change what the column means.
    """
    text = _WASTE_CODE.sub(" ", text)
    drops_all = unit_in_heading(text).kind == "unknown"
    text = _BRACKETS.sub(lambda part: " " if drops_all or _FOOTNOTE_OR_YEAR.fullmatch(part[1]) else part[0], text)
    words = [word for word in _words(text) if word != "slash"]
    while words and _is_unit_word(words[-1]):
        words.pop()
    while words and _is_unit_word(words[0]):
        words.pop(0)
    return " ".join(words)


def combined(units: Iterable[Unit]) -> Unit:
    """Return the unit that several parts of a heading state together. It is unknown if they disagree."""
    units = list(units)
    per: Per = next((per for per in _PER_PATTERNS if any(unit.per == per for unit in units)), "")
    measures = {(unit.kind, unit.size) for unit in units if unit.kind}
    if len(measures) > 1:
        return UNKNOWN
    return Unit(*measures.pop(), per) if measures else Unit(per=per)


def _words(text: str) -> list[str]:
    """Return the folded words of a text, with one word for each symbol and each abbreviated denominator."""
    text = re.sub(r"(?<![A-Za-z])Mg(?![A-Za-z])", "t", text.replace("10³", "10^3"))  # A megagram is a tonne.
    text = normalize("NFKC", text).lower().replace("_", " ")
    for pattern, word in _SYMBOLS.items():
        text = re.sub(pattern, f" {word} ", text)
    text = folded(text)
    for pattern, replacement in _DENOMINATORS.items():
        text = re.sub(pattern, replacement, text)
    return text.split()


def _per(word: str) -> Per:
    return next((per for per, pattern in _PER_PATTERNS.items() if re.fullmatch(pattern, word)), "")


def _is_unit_word(word: str) -> bool:
    return word in _MEASURES or word in _MULTIPLES or word in _CONNECTIVES or bool(_per(word))


def _has_unit_word(text: str) -> bool:
    return any(_is_unit_word(word) and word not in _CONNECTIVES for word in _words(text))


def _parse(words: list[str]) -> Unit:
    """Return the unit that the words state. Words that belong to no unit are passed over."""
    unit = combined(Unit(*_MEASURES[word]) if word in _MEASURES else Unit(per=_per(word)) for word in words)
    multiples = [_MULTIPLES[word] for word in words if word in _MULTIPLES]
    if not multiples:
        return unit
    return unit._replace(size=unit.size * multiples[0]) if unit.kind and len(multiples) == 1 else UNKNOWN


def _unit_phrases(words: list[str]) -> Iterator[list[str]]:
    """Yield the runs of unit words in a title that are announced, as in "in t", or that have an unambiguous word."""
    run: list[str] = []
    before = ""
    for word in [*words, ""]:
        if word and _is_unit_word(word):
            run.append(word)
            continue
        if any(_ANNOUNCES_UNIT.fullmatch(other) or _CLEAR_IN_TITLE.fullmatch(other) for other in [before, *run]):
            yield run
        run = []
        before = word
