"""Words the solver's moves and reasons in the reader's language, with a day's quantities in place of a cycle's."""

import math

from geo.translation.language import ENGLISH, Language
from optim.messages import Message, Value

_DAILY_CODES = {"tonnes": "tonnes_a_day", "pickups": "pickups_a_day", "minutes": "minutes_a_day"}


def say(message: Message, language: Language = ENGLISH) -> str:
    """Return a message as people read it."""
    return language.agreed(language.render(_converted(message, language)))


def say_stored(message: Message | None, text: str, language: Language) -> str:
    """Return a move or a reason from a file. If its message is missing or unknown, that is the `text` beside it."""
    return say(message, language) if message and message.is_known else text


def _converted(message: Message, language: Language) -> Message:
    """Return the message with its quantities converted to a day's, and the names of its sizes translated."""
    match message.values:
        case {"amount": int() | float() as amount, "days": int() | float() as days} if days not in (0, 1):
            if message.code == "trucks":
                return Message.of("trucks", amount=math.ceil(amount / days - 1e-9))
            return Message.of(_DAILY_CODES.get(message.code, message.code), amount=amount / days)
    values = {name: _converted_value(name, value, language) for name, value in message.values.items()}
    return Message(message.code, values)


def _converted_value(name: str, value: Value, language: Language) -> Value:
    if isinstance(value, Message):
        return _converted(value, language)
    if isinstance(value, tuple):
        return tuple(_converted_value(name, item, language) for item in value)
    return language.look_up(str(value)) if name == "size" else value
