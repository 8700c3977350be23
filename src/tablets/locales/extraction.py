"""Babel's extractor for our Python files.

Its own passes over a marked text that stands among the arguments of another, or in a conditional expression, and the
report's sentences are often put together in both ways.
"""

import ast
from collections.abc import Iterator
from typing import IO, Any

# The functions and methods whose first argument is an English text.
MARKERS = (
    "_", "phrase", "say", "add_finding", "extend_finding", "add_paragraph", "add_heading", "add_caution", "add_note",
)  # fmt: skip


def extract(file: IO[bytes], *_keywords: Any, **_options: Any) -> Iterator[tuple[int, str, tuple[str, ...], list[str]]]:
    """Yield each marked text as Babel expects: its line, the gettext function that it stands for, and no comments."""
    calls = [node for node in ast.walk(ast.parse(file.read())) if isinstance(node, ast.Call) and node.args]
    for call in sorted(calls, key=lambda call: (call.lineno, call.col_offset)):
        name = getattr(call.func, "id", None) or getattr(call.func, "attr", None)
        if name == "ngettext":
            yield call.lineno, name, (*_literals(call.args[0]), *_literals(call.args[1])), []
        elif name in MARKERS:
            contexts = [keyword.value for keyword in call.keywords if name == "phrase"]
            for text in _literals(call.args[0]):
                if contexts:
                    yield call.lineno, "pgettext", (*_literals(contexts[0]), text), []
                else:
                    yield call.lineno, "gettext", (text,), []


def _literals(node: ast.expr) -> list[str]:
    if isinstance(node, ast.IfExp):
        return _literals(node.body) + _literals(node.orelse)
    return [node.value] if isinstance(node, ast.Constant) and isinstance(node.value, str) else []
