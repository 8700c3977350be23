"""A message as JSON, in no language: its English template and its values."""

from numbers import Integral, Real
from typing import Any

from tablets.language import Message


def taken_apart(value: Any) -> Any:
    if isinstance(value, Message):
        values = {name: taken_apart(inner) for name, inner in value.values.items()}
        return {"template": value.template, "plural": value.plural, "values": values, "is_marked": value.is_marked}
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value)
    # Dates and paths are written alike in every language.
    return str(value)


def put_together(parts: Any) -> Any:
    if not isinstance(parts, dict):
        return parts
    values = {name: put_together(inner) for name, inner in dict(parts["values"]).items()}
    return Message(parts["template"], parts["plural"], values, parts["is_marked"])
