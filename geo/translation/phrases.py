"""Sentences that remember their template, so that a stored one can be said again in another language.

Babel extracts the templates with the keyword `Phrase`.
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
        return Wording.phrase, (self.wording,)


def _keep_phrase(value: Any, as_text: ValidatorFunctionWrapHandler) -> Any:
    return value if isinstance(value, Phrase) else as_text(value)


Text = Annotated[str, WrapValidator(_keep_phrase)]
"""A model's field in which a phrase stays one."""
