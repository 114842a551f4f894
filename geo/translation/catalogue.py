"""Updates the message catalogues from the code. Run it as `python -m geo.translation.catalogue`.

It adds the code's new messages to each catalogue, untranslated, and drops those that the code does not use. A catalogue
is sorted by message and names no source files, so moving code does not change it.
"""

from pathlib import Path

from babel.messages import Catalog, extract, pofile

from geo.translation.language import LANGUAGES, catalogue_file
from optim.messages import TEMPLATES

_PACKAGES = ("geo", "flows")
# The calls that mark a message. `plural` has one in each of its first two arguments, and the others in their first.
_KEYWORDS = {"_": None, "N_": None, "Phrase": None, "plural": (1, 2)}
_METHODS = [
    ("**.py", "python"),
    *((f"{folder}/**.jinja", "jinja2.ext:babel_extract") for folder in ("results", "explore")),
]


def messages_in_code() -> Catalog:
    """Return the marked messages of `geo` and `flows`, and the solver's templates."""
    root = Path(__file__).parents[2]
    catalogue = Catalog()
    for package in _PACKAGES:
        found = extract.extract_from_dir(root / package, _METHODS, {"**": {"silent": "false"}}, _KEYWORDS)
        for _file, _line, message, *_ in found:
            catalogue.add(message)
    for template in TEMPLATES.values():
        catalogue.add(template)
    return catalogue


def read_catalogue(code: str) -> Catalog:
    """Return the catalogue of the language with this code."""
    with catalogue_file(code).open("rb") as file:
        return pofile.read_po(file, locale=code)


def update_catalogue(code: str) -> None:
    """Rewrite a language's catalogue with the code's messages, and keep the translations that it has for them."""
    catalogue = read_catalogue(code)
    catalogue.update(messages_in_code(), no_fuzzy_matching=True, update_creation_date=False)
    for message in catalogue:
        message.flags.discard("python-format")  # In these messages "%" is a per cent sign, not a placeholder.
    with catalogue_file(code).open("wb") as file:
        pofile.write_po(file, catalogue, width=120, ignore_obsolete=True, no_location=True, sort_output=True)


if __name__ == "__main__":
    for language in LANGUAGES[1:]:
        update_catalogue(language)
