"""Comparing text the way people mean it."""

import re
import unicodedata


def folded(text: str) -> str:
    """Lower case, without accents, and with single spaces in place of all punctuation."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r"[\W_]+", " ", letters.casefold()).strip()


def name_keys(name: str) -> set[str]:
    """The forms under which a town's name is compared: without spaces, and a bilingual one in each language too."""
    return {folded(part).replace(" ", "") for part in [name, *re.split(r"/| - ", name)]} - {""}


def listed(names: list[str], most: int = 10) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def distinct(names: list[str]) -> list[str]:
    """A name that has been used already gets a number."""
    result: list[str] = []
    for name in names:
        numbered = (f"{name} {number}" for number in range(2, len(names) + 2))
        result.append(name if name not in result else next(n for n in numbered if n not in (*result, *names)))
    return result
