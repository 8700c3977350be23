"""A message as JSON, in no language: its English template and its values."""

from numbers import Integral, Real
from typing import Any

from tablets.language import Message


def message_to_json(value: Any) -> Any:
    """Turn a message into its template and values, as plain JSON types."""
    if isinstance(value, Message):
        values = {name: message_to_json(inner) for name, inner in value.values.items()}
        return {"template": value.template, "plural": value.plural, "values": values, "is_marked": value.is_marked}
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value)
    # Dates and paths are written alike in every language.
    return str(value)


def message_from_json(parts: Any) -> Any:
    """Make the message again, in the terminal's present language."""
    if not isinstance(parts, dict):
        return parts
    values = {name: message_from_json(inner) for name, inner in dict(parts["values"]).items()}
    return Message(parts["template"], parts["plural"], values, parts["is_marked"])
