"""Keeping the message catalogues in step with the code: `python -m geo.translation.catalogue`.

It adds the code's new messages to each catalogue, untranslated, and drops those that are gone.
"""

from pathlib import Path

from babel.messages import Catalog, extract, pofile

from geo.translation.language import LANGUAGES, catalogue_file
from optim.messages import TEMPLATES

_PACKAGES = ("geo", "flows")
_KEYWORDS = {"_": None, "N_": None, "Phrase": None, "plural": (1, 2)}
_METHODS = [("**.py", "python"), ("results/**.jinja", "jinja2.ext:babel_extract")]


def messages_in_code() -> Catalog:
    """Return the marked messages of `geo` and `flows`, and the solver's templates."""
    root = Path(__file__).parents[2]
    catalogue = Catalog()
    for package in _PACKAGES:
        found = extract.extract_from_dir(root / package, _METHODS, {"**": {"silent": "false"}}, _KEYWORDS)
        for file, _line, message, *_ in sorted(found, key=lambda entry: entry[:2]):
            catalogue.add(message, locations=[(f"{package}/{file}", 0)])
    for template in TEMPLATES.values():
        catalogue.add(template, locations=[("optim/messages.py", 0)])
    return catalogue


def read_catalogue(code: str) -> Catalog:
    with catalogue_file(code).open("rb") as file:
        return pofile.read_po(file, locale=code)


def update_catalogue(code: str) -> None:
    catalogue = read_catalogue(code)
    catalogue.update(messages_in_code(), no_fuzzy_matching=True, update_creation_date=False)
    for message in catalogue:
        message.flags.discard("python-format")  # a "%" here is a per cent sign
    with catalogue_file(code).open("wb") as file:
        pofile.write_po(file, catalogue, width=120, ignore_obsolete=True, include_lineno=False)


if __name__ == "__main__":
    for language in LANGUAGES[1:]:
        update_catalogue(language)
