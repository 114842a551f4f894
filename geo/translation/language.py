"""Translates messages, and formats numbers and dates, in the reader's language.

The messages are in a gettext catalogue under `locale`, which is compiled as it is loaded. Babel finds a message by the
name of the function that receives it, so a `Language` is named `_` wherever it is called with one.
"""

import gettext
import io
import re
from collections.abc import Iterable
from datetime import date
from functools import cache
from pathlib import Path

from geo.errors import BadFileError
from optim.messages import Renderer

LANGUAGES = ("en", "it")
_SIGNIFICANT_DIGITS = 3  # for an amount of money in a sentence
# An Italian article follows the sound of the number: il 2%, but l'8% and lo 0,5%.
_ARTICLE_AND_SHARE = re.compile(r"\b(il|del|al) (0|1|11|8\d?)(?=(?:,\d+)?%)")
_ARTICLE_STEMS = {"il": "l", "del": "dell", "al": "all"}


def N_(message: str) -> str:  # noqa: N802
    """Mark a message for the catalogue and return it unchanged. It is translated later, where it is shown."""
    return message


# The usual names of sizes and cost units, a site's statuses, and the status of a sweep's scenario that has a plan.
_TERMS = (
    N_("small"), N_("medium"), N_("large"), N_("custom"), N_("EUR million"), N_("cost units"),
    N_("extra-large"), N_("new"), N_("enlarged"), N_("candidate"), N_("existing"), N_("ruled_out"), N_("solved"),
)  # fmt: skip


def _agreeing_article(match: re.Match[str]) -> str:
    article, number = match.groups()
    return _ARTICLE_STEMS[article] + ("o " if number == "0" else "'") + number


def catalogue_file(code: str) -> Path:
    """Return the path of the catalogue of the language with this code."""
    return Path(__file__).with_name("locale") / code / "LC_MESSAGES" / "messages.po"


class Language(Renderer):
    """A translator for one language. Call it with a message and its values: `_("{load:,.1f} t a day", load=1200)`."""

    def __init__(self, code: str) -> None:
        super().__init__(self.translate, self.number)
        self.code = code
        self.decimal_mark, self.group_mark = ".", ","
        self._catalogue = gettext.NullTranslations()
        if code != "en":
            from babel.messages import mofile, pofile
            from babel.numbers import get_decimal_symbol, get_group_symbol

            compiled = io.BytesIO()
            with catalogue_file(code).open("rb") as source:
                mofile.write_mo(compiled, pofile.read_po(source))
            self._catalogue = gettext.GNUTranslations(io.BytesIO(compiled.getvalue()))
            self.decimal_mark, self.group_mark = get_decimal_symbol(code), get_group_symbol(code)
        self._marks = str.maketrans(".,", self.decimal_mark + self.group_mark)

    def __call__(self, message: str, /, **values: object) -> str:
        return self.agreed(self.format(self.translate(message), **values))

    def plural(self, one: str, many: str, count: int, /, **values: object) -> str:
        """Return the translation of the form that suits `count`, with `count` and the other values filled in."""
        return self.agreed(self.format(self._catalogue.ngettext(one, many, count), count=count, **values))

    def agreed(self, text: str) -> str:
        """Return text in which each Italian article agrees with the percentage that follows it.

        A catalogue cannot do this, because the article depends on the value.
        """
        if self.code != "it":
            return text
        return _ARTICLE_AND_SHARE.sub(_agreeing_article, text)

    def translate(self, text: str) -> str:
        """Return the translation of a message, or the text itself if the catalogue lacks it."""
        return self._catalogue.gettext(text) if text else text  # gettext maps "" to the catalogue's header.

    def look_up(self, text: str) -> str:
        """Return the translation of text that may be a user's own, such as the name of a size or a town.

        A single word is translated only if it is one of `_TERMS`, because a name may happen to equal another message.
        """
        return self.translate(text) if " " in text or text in _TERMS else text

    def number(self, value: float, spec: str) -> str:
        """Return a number in the format `spec`, such as `,.1f`, with this language's marks."""
        return self.with_marks(format(value, spec))

    def with_marks(self, english_number: str) -> str:
        """Return an English number with this language's decimal and thousands marks."""
        return english_number.translate(self._marks)

    def euros(self, amount: float) -> str:
        """Return an amount of money, rounded for use in a sentence."""
        _ = self
        rounded = float(f"{amount:.{_SIGNIFICANT_DIGITS}g}")
        if abs(rounded) > 1e9:
            return _("EUR {billions:,g} billion", billions=rounded / 1e9)
        if abs(rounded) == 1e9:  # Italian needs the singular here.
            return _("EUR 1 billion")
        if abs(rounded) == 1e6:
            return _("EUR 1 million")
        if abs(rounded) > 1e6:
            return _("EUR {millions:,g} million", millions=rounded / 1e6)
        return _("EUR {euros:,.0f}", euros=rounded) if abs(rounded) >= 100 else _("EUR {euros:.2f}", euros=amount)

    def listed(self, names: Iterable[str], most: int | None = None) -> str:
        """Return names as "A, B and C". If two or more exceed the limit `most`, they are only counted."""
        _ = self
        names = list(names)
        if most and len(names) > most + 1:
            return _("{names} and {count:,} more", names=", ".join(names[:most]), count=len(names) - most)
        if len(names) > 1:
            if any(_("{names} and {last}", names="", last="") in name for name in names):
                return _("{names}, and {last}", names=", ".join(names[:-1]), last=names[-1])
            if self.code == "it" and names[-1][:1] in ("e", "E"):
                return f"{', '.join(names[:-1])} ed {names[-1]}"
            return _("{names} and {last}", names=", ".join(names[:-1]), last=names[-1])
        return names[0] if names else _("none")

    def date(self, day: date) -> str:
        """Return a date in the form "9 March 2026"."""
        from babel.dates import format_date

        return format_date(day, "d MMMM y", locale=self.code)


@cache
def language_of(code: str) -> Language:
    """Return the translator for a code of `LANGUAGES`. Raise `BadFileError` for any other code."""
    if code not in LANGUAGES:
        raise BadFileError(f"there is no language {code!r}; choose {' or '.join(LANGUAGES)}")
    return Language(code)


ENGLISH = language_of("en")
