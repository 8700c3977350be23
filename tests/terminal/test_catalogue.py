"""Every message is marked in the source, and has its Spanish."""

import ast
import re
from functools import cache
from io import BytesIO
from string import Formatter

import pytest
from babel.messages.extract import DEFAULT_KEYWORDS, extract_from_dir
from babel.messages.frontend import parse_mapping_cfg
from babel.messages.pofile import read_po

from tablets.language import LOCALES
from tablets.locales import extraction

PACKAGE = LOCALES.parent
MARKERS = ("_", "ngettext")
# What shows text to the user, and which of its arguments.
SHOWN = {
    "UserError": [0],
    "warn": [0],
    "step": [0],
    "ask": [0],
    "insist": [0],
    "remark": [0],
    "print": [0],
    "show_error": [0],
    "show_warning": [0],
    "show_table": [0, 2],
    "arranged": [0],
    "joined": [1],
    "Note": [1],
    "CannotFit": [1],
    "skip": [1],
}
SHOWN_KEYWORDS = ("help", "short_help", "rich_help_panel", "show_default")
# pydantic hands a ValueError of these packages to the user. Elsewhere it is a bug.
VALIDATED = ("config", "tools/system", "tools/simulate/programme")
SAME_IN_EVERY_LANGUAGE = re.compile(r"\{[^{}]*\}?|\w*(\.\w+)+|--[\w-]+|\btablets\b|Monte Carlo|Birnbaum")


def forms(text):
    return (text,) if isinstance(text, str) else tuple(text)


@cache
def catalogue():
    with (LOCALES / "es.po").open("rb") as file:
        return read_po(file, abort_invalid=True)


@cache
def translated():
    return {(*forms(message.id), message.context): message for message in catalogue() if message.id}


@cache
def extracted():
    with (LOCALES / "babel.cfg").open(encoding="utf-8") as file:
        methods, options = parse_mapping_cfg(file)
    found = extract_from_dir(PACKAGE, methods, options, DEFAULT_KEYWORDS | {"say": None})
    return {(*forms(message), context): file for file, _, message, _, context in found}


def placeholders(text):
    return {(name, spec, conversion) for _, name, spec, conversion in Formatter().parse(text) if name is not None}


def test_every_message_is_translated():
    missing = [
        f"{file}: {message[0]}"
        for message, file in extracted().items()
        if message not in translated() or not all(forms(translated()[message].string))
    ]
    assert not missing, "Run `make messages`, and translate these in es.po"


def test_no_translation_is_fuzzy_or_obsolete():
    assert not [message for message, entry in translated().items() if entry.fuzzy or message not in extracted()]
    assert not catalogue().obsolete


def test_a_translation_has_the_placeholders_of_its_original():
    for entry in translated().values():
        for english, spanish in zip(forms(entry.id), forms(entry.string), strict=True):
            assert placeholders(spanish) == placeholders(english), english
            assert spanish.count("**") % 2 == english.count("**") % 2 == 0, english


def test_texts_are_found_within_one_another_and_in_conditions():
    source = b"""report.add_finding("A {b}" if x else "C", b=say.listed([say(phrase("B", context="heading"))]))"""
    found = [texts for _, _, texts, _ in extraction.extract(BytesIO(source))]
    assert found == [("A {b}",), ("C",), ("heading", "B")]


def name_of(call):
    return getattr(call.func, "id", None) or getattr(call.func, "attr", None)


def literals_in(node, assigned):
    """The texts that an expression is made of, following names to what was assigned to them."""
    match node:
        case ast.Constant(value=str(text)):
            yield text
        case ast.JoinedStr(values=parts) | ast.List(elts=parts) | ast.Tuple(elts=parts) | ast.BoolOp(values=parts):
            for part in parts:
                yield from literals_in(part, assigned)
        case ast.BinOp(op=ast.Add(), left=first, right=second) | ast.IfExp(body=first, orelse=second):
            yield from literals_in(first, assigned)
            yield from literals_in(second, assigned)
        case ast.Name(id=name):
            others = {key: values for key, values in assigned.items() if key != name}
            for value in assigned.get(name, []):
                yield from literals_in(value, others)


def assignments(nodes):
    assigned = {}
    for node in nodes:
        if isinstance(node, ast.Assign | ast.AugAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                if isinstance(target, ast.Name):
                    assigned.setdefault(target.id, []).append(node.value)
    return assigned


def shown_by(call, is_validated):
    name = name_of(call)
    positions = [0] if name == "ValueError" and is_validated else SHOWN.get(name, [])
    if name in ("append", "extend") and ast.unparse(call.func.value).endswith("summary"):
        positions = [0]
    yield from (call.args[position] for position in positions if position < len(call.args))
    yield from (keyword.value for keyword in call.keywords if keyword.arg in SHOWN_KEYWORDS)


def faults_in(source, is_validated=False):
    module = ast.parse(source)
    constants = assignments(module.body)
    for statement in module.body:
        nodes = list(ast.walk(statement))
        assigned = constants | assignments(nodes)
        for call in (node for node in nodes if isinstance(node, ast.Call)):
            if isinstance(call.func, ast.Name) and call.func.id in MARKERS:
                yield from faults_of_marked(call)
            elif name_of(call) in extraction.MARKERS and call.args:
                yield from faults_of_a_sentence(call)
            for argument in shown_by(call, is_validated):
                for text in literals_in(argument, assigned):
                    if re.search(r"[A-Za-z]{3}", SAME_IN_EVERY_LANGUAGE.sub("", text)):
                        yield f"{call.lineno}: not marked: {text}"


def faults_of_marked(call):
    is_plural = name_of(call) == "ngettext"
    templates = call.args[: 1 + is_plural]
    if not all(isinstance(template, ast.Constant) for template in templates):
        yield f"{call.lineno}: not a literal, so babel cannot find it"
        return
    given = {keyword.arg for keyword in call.keywords} | ({"n"} if is_plural else set())
    wanted = {name for template in templates for name, _, _ in placeholders(template.value)}
    if None not in given and wanted - given:
        yield f"{call.lineno}: no value for {sorted(wanted - given)}"


def faults_of_a_sentence(call):
    """The report's own: `say` fills in the unit, the devices and min_cell, and a phrase is filled later."""
    text = call.args[0]
    if isinstance(text, ast.JoinedStr | ast.BinOp):
        yield f"{call.lineno}: pieced together, so it has no translation, and the user's braces would be placeholders"
        return
    given = {keyword.arg for keyword in call.keywords} | {"unit", "devices", "min_cell"}
    wanted = {name for literal in literals_in(text, {}) for name, _, _ in placeholders(literal)}
    if name_of(call) != "phrase" and None not in given and wanted - given:
        yield f"{call.lineno}: no value for {sorted(wanted - given)}"


def test_no_text_reaches_the_user_unmarked():
    faults = []
    for path in sorted(PACKAGE.rglob("*.py")):
        name = path.relative_to(PACKAGE).as_posix()
        found = faults_in(path.read_text(encoding="utf-8"), is_validated=name.startswith(VALIDATED))
        faults += [f"{name}:{fault}" for fault in found]
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    "source",
    [
        'raise UserError(f"{file} is empty.")',
        'def f():\n    message = "Too few."\n    return Note("few", message)',
        'REMEDY = "Mend it."\nlistener.warn(_("Broken.") + REMEDY)',
        'listener.step("lives")',
        'raise CannotFit("few", "too few." if few else _("none."))',
        'typer.Option(help="The folder.")',
        'results.summary.append(("Alarms", number(3)))',
        '_(f"{file} is empty.")',
        '_("{file} is empty.", name=file)',
        'say(f"{level} fails most.")',
        'report.add_finding("It is " + level)',
        'report.add_note("{n} are hidden." if n else "None is hidden.", count=n)',
    ],
)
def test_the_search_finds_each_kind_of_slip(source):
    assert len(list(faults_in(source))) == 1
