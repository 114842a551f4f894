"""Keeps the template and values of an English sentence, so that it can be translated after it has been stored.

Babel extracts the templates with the keyword `Phrase`. Instance files store them, so a released one must not change.
"""

from typing import Annotated, Any, Self

from pydantic import BaseModel, ValidatorFunctionWrapHandler, WrapValidator

from optim.messages import FormatNumber, Renderer, Translate


class Wording(BaseModel):
    """A template for `str.format`, and its values. Text among them, such as a town's name, is never translated."""

    template: str
    values: dict[str, "int | float | str | Wording"] = {}

    def say(self, translate: Translate = str, number: FormatNumber = format) -> str:
        """Return the text in the language of `translate`. `number` gets each number with its format, such as `,.1f`."""
        return Renderer(translate, number).render(self)

    def phrase(self) -> "Phrase":
        """Return the English text, as a phrase that has this wording."""
        values = {name: value.phrase() if isinstance(value, Wording) else value for name, value in self.values.items()}
        return Phrase(self.template, **values)


class Phrase(str):
    """English text, with the `wording` that it was made from. A value may be another phrase."""

    wording: Wording

    def __new__(cls, template: str, /, **values: float | str) -> Self:
        phrase = super().__new__(cls, template.format_map(values))
        parts = {name: value.wording if isinstance(value, Phrase) else value for name, value in values.items()}
        phrase.wording = Wording(template=template, values=parts)
        return phrase

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle and copy the phrase through its wording, because its finished text is not a valid template."""
        return Wording.phrase, (self.wording,)


def _keep_phrase(value: Any, as_text: ValidatorFunctionWrapHandler) -> Any:
    return value if isinstance(value, Phrase) else as_text(value)


Text = Annotated[str, WrapValidator(_keep_phrase)]
"""The type of a text field that keeps a `Phrase`, which Pydantic would otherwise convert to a plain string."""
