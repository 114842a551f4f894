"""Finds a municipality by its name, as Italians write it and as ISPRA's files garble it."""

import contextlib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from functools import cached_property

from geo.text import name_keys

_TITLE_OR_PROVINCE = re.compile(r"(?i)^(comune|citt[aà]'?|municipality) (di|del|della|of) | capitale$|\([^)]*\)")
_WHOLE_PROVINCE = re.compile(r"(?i)\((provincia|prov\.?|province|totale?|citt[aà]'? metropolitana)\)")
_SIMILAR_SPELLING = 0.9  # This is difflib's ratio. It allows about one wrong letter in ten.
_SAINT = re.compile(r"\b(san|sant[aeio]?|s\.t[ao]|ss?)\b\.?")
_LINKING_WORD = re.compile(r"(d[aei]?|del|dell[aeo]?|dei|degli|nel|nell[ae]?|sul|sull[ao]?|al|all[ao]?|in|a|e|ed)")
_WORD = re.compile(r"[a-z0-9?]+\.?")


class NameIndex:
    """The municipalities of one region, whose `names` are given by code."""

    def __init__(self, names: Mapping[str, str]) -> None:
        self._names = names
        self._codes_by_key: dict[str, set[str]] = defaultdict(set)
        for code, name in names.items():
            for key in name_keys(name):
                self._codes_by_key[key].add(code)

    def exact(self, names: Iterable[str]) -> str | None:
        """Return the code of the only municipality with any of these names, whatever their accents and punctuation."""
        keys = {key for name in names for key in name_keys(name)}
        return _only({code for key in keys for code in self._codes_by_key.get(key, ())})

    def find(self, name: str) -> str | None:
        """Return the code of the only municipality that a name can stand for, or None.

        Apart from the exact name, it may be written as "Comune di Assisi (PG)", "S. Giovanni C.", "Reggio Emilia" or
        "TORTOL??".
        """
        if _WHOLE_PROVINCE.search(name):  # "Isernia (provincia)" is not the town.
            return None
        for form in (name, _TITLE_OR_PROVINCE.sub("", name)):  # Città di Castello has a title as part of its name.
            is_garbled = "?" in form or "\ufffd" in form
            if code := (not is_garbled and self.exact([form])) or self._similar(form):
                return code
        return None

    def misspelt(self, name: str) -> str | None:
        """Return the code of the only municipality whose name differs from this one by about a letter, or None."""
        keys = self._codes_by_key
        close = (near for key in name_keys(name) for near in get_close_matches(key, keys, cutoff=_SIMILAR_SPELLING))
        return _only({code for key in close for code in keys[key]})

    def _similar(self, name: str) -> str | None:
        words = (re.sub(r"\?+", "[a-z]{1,2}", word).replace(".", "[a-z]*") for word in _essential_words(name))
        pattern = re.compile("".join(words))
        return _only({code for code, form in self._essential_forms if pattern.fullmatch(form)})

    @cached_property
    def _essential_forms(self) -> list[tuple[str, str]]:
        """Each code with its essential words joined, once for the whole name and once for each of its languages."""
        return [
            (code, "".join(_essential_words(part)).replace(".", ""))
            for code, name in self._names.items()
            for part in {name, *re.split(r"/| - ", name)}
            if part
        ]


def _only(codes: set[str]) -> str | None:
    return codes.pop() if len(codes) == 1 else None


def _essential_words(name: str) -> list[str]:
    """Return a name's words without accents and prepositions, and with one word for every saint's title.

    An abbreviation keeps its point, and a letter that was lost is a question mark.
    """
    with contextlib.suppress(UnicodeError):  # This repairs UTF-8 that was read as Windows-1252.
        name = name.encode("cp1252").decode()
    letters = unicodedata.normalize("NFKD", name.replace("\ufffd", "?").casefold())
    text = "".join(char for char in letters if not unicodedata.combining(char))
    text = _SAINT.sub("san ", text)
    return [word for word in _WORD.findall(text) if not _LINKING_WORD.fullmatch(word)]
