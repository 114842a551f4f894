"""Finds the template from which a stored text was made."""

import re
from collections.abc import Iterable
from functools import cache

NUMBER = r"\d[\d,]*(?:\.\d+)?"


@cache
def _pattern(template: str) -> re.Pattern[str]:
    parts = re.split(r"\{(\w+)[^}]*\}", template)  # Every second part is the name of a field.
    fields = (f"(?P<{name}>{NUMBER if name.endswith('_n') else '.+?'})" for name in parts[1::2])
    return re.compile(re.escape(parts[0]) + "".join(map(str.__add__, fields, map(re.escape, parts[2::2]))))


def first_match(text: str, templates: Iterable[str]) -> tuple[str, dict[str, str]] | None:
    """Return the first template that fits, with the text of its fields. A field that ends in `_n` is a number."""
    matches = ((template, _pattern(template).fullmatch(text)) for template in templates)
    return next(((template, match.groupdict()) for template, match in matches if match), None)
