"""Messages, numbers and dates in the reader's language.

The messages are in a gettext catalogue under `locale`, which is compiled as it is loaded.
"""

import gettext
import io
import re
from collections.abc import Iterable
from datetime import date
from functools import cache
from pathlib import Path
from string import Formatter
from typing import Any

from geo.errors import BadFileError

LANGUAGES = ("en", "it")
_SIGNIFICANT_DIGITS = 3
# An Italian article follows the sound of the number: il 2%, but l'8% and lo 0,5%.
_ARTICLE_AND_SHARE = re.compile(r"\b(il|del|al) (0|1|11|8\d?)(?=(?:,\d+)?%)")
_ARTICLE_STEMS = {"il": "l", "del": "dell", "al": "all"}


def N_(message: str) -> str:  # noqa: N802
    """Marks a message for the catalogue, to be translated where it is shown."""
    return message


def catalogue_file(code: str) -> Path:
    return Path(__file__).with_name("locale") / code / "LC_MESSAGES" / "messages.po"


class Language(Formatter):
    """Call it with a message and its values: `_("{load:,.1f} t a day", load=1200)`."""

    def __init__(self, code: str) -> None:
        self.code = code
        self.decimal_mark, self.group_mark = ".", ","
        self._catalogue = gettext.NullTranslations()
        if code != "en":
            from babel.messages import mofile, pofile
            from babel.numbers import get_decimal_symbol, get_group_symbol

            with catalogue_file(code).open("rb") as source:
                mofile.write_mo(compiled := io.BytesIO(), pofile.read_po(source))
            self._catalogue = gettext.GNUTranslations(io.BytesIO(compiled.getvalue()))
            self.decimal_mark, self.group_mark = get_decimal_symbol(code), get_group_symbol(code)
        self._marks = str.maketrans(".,", self.decimal_mark + self.group_mark)

    def __call__(self, message: str, /, **values: object) -> str:
        return self.agreed(self.format(self.translate(message), **values))

    def plural(self, one: str, many: str, count: int, /, **values: object) -> str:
        return self.agreed(self.format(self._catalogue.ngettext(one, many, count), count=count, **values))

    def agreed(self, text: str) -> str:
        """With the grammar that a catalogue cannot know before the values are in."""
        if self.code != "it":
            return text
        return _ARTICLE_AND_SHARE.sub(lambda m: _ARTICLE_STEMS[m[1]] + ("o " if m[2] == "0" else "'") + m[2], text)

    def translate(self, text: str) -> str:
        """Text that the catalogue lacks stays as it is."""
        return self._catalogue.gettext(text) if text else text

    def format_field(self, value: Any, format_spec: str) -> str:
        return format(value, format_spec) if isinstance(value, str) else self.number(value, format_spec)

    def number(self, value: float, spec: str) -> str:
        return self.with_marks(format(value, spec))

    def with_marks(self, english_number: str) -> str:
        return english_number.translate(self._marks)

    def euros(self, amount: float) -> str:
        """Rounded for a sentence."""
        _, rounded = self, float(f"{amount:.{_SIGNIFICANT_DIGITS}g}")
        if abs(rounded) == 1e6:  # singular in Italian
            return _("EUR 1 million")
        if abs(rounded) > 1e6:
            return _("EUR {millions:,g} million", millions=rounded / 1e6)
        return _("EUR {euros:,.0f}", euros=rounded) if abs(rounded) >= 100 else _("EUR {euros:.2f}", euros=amount)

    def listed(self, names: Iterable[str], most: int | None = None) -> str:
        _, names = self, list(names)
        if most and len(names) > most + 1:
            return _("{names} and {count:,} more", names=", ".join(names[:most]), count=len(names) - most)
        if len(names) > 1:
            return _("{names} and {last}", names=", ".join(names[:-1]), last=names[-1])
        return names[0] if names else _("none")

    def date(self, day: date) -> str:
        from babel.dates import format_date

        return format_date(day, "d MMMM y", locale=self.code)


@cache
def language_of(code: str) -> Language:
    if code not in LANGUAGES:
        raise BadFileError(f"there is no language {code!r}; choose {' or '.join(LANGUAGES)}")
    return Language(code)


ENGLISH = language_of("en")
