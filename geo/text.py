"""Compares names regardless of case, accents and punctuation, and lists them in messages."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=2**16)  # A row that matches no code is compared with every town's name.
def folded(text: str) -> str:
    """Return the text in lower case, without accents, and with a single space for each run of punctuation."""
    letters = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return re.sub(r"[\W_]+", " ", letters.casefold()).strip()


def name_forms(name: str) -> set[str]:
    """Return a place's name in folded form and, if it is bilingual like "Bolzano/Bozen", each of its parts too."""
    return {folded(part) for part in [name, *re.split(r"/| - ", name)]}


def name_keys(name: str) -> set[str]:
    """Return the keys under which a municipality's name is matched: its forms without spaces."""
    return {form.replace(" ", "") for form in name_forms(name) if form}


def listed(names: list[str], most: int = 10) -> str:
    """Return the first `most` names separated by commas, followed by the number of the others."""
    others = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + others


def distinct(names: list[str]) -> list[str]:
    """Return the names with a number added to each repeat, as in "Roma Est 2"."""
    result: list[str] = []
    for name in names:
        if name in result:
            numbered = (f"{name} {number}" for number in range(2, len(names) + 2))
            result.append(next(new for new in numbered if new not in result and new not in names))
        else:
            result.append(name)
    return result
