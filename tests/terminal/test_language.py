"""Which language is chosen, and how it writes numbers."""

import ctypes
import json
import pickle
import subprocess
import sys
from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest
from babel.numbers import format_decimal

from tablets.language import _, arranged, joined, language, ngettext, number, worded
from tablets.pipeline.stored_messages import message_from_json, message_to_json


@pytest.fixture
def environment(monkeypatch):
    def set_only(**variables):
        for name in ("TABLETS_LANG", "LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG"):
            monkeypatch.delenv(name, raising=False)
        for name, value in variables.items():
            monkeypatch.setenv(name, value)

    return set_only


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"LANG": "es_UY.UTF-8"}, "es"),
        ({"LANG": "pt_BR.UTF-8"}, "en"),
        ({"LANG": "es_UY", "LC_MESSAGES": "en_GB"}, "en"),
        ({"LC_MESSAGES": "es_UY", "LC_ALL": "C"}, "en"),
        ({"LANG": "es_UY", "LC_ALL": ""}, "es"),
        ({"LC_ALL": "en_GB", "LANGUAGE": "pt_BR:es:en"}, "es"),
        ({"LANGUAGE": "es", "TABLETS_LANG": "en"}, "en"),
        ({"LANG": "en_GB", "TABLETS_LANG": "ES "}, "es"),
        ({"LANG": "es_UY", "TABLETS_LANG": "fr"}, "es"),
    ],
)
def test_the_language_follows_the_environment(environment, variables, expected):
    environment(**variables)
    assert language() == expected


@pytest.mark.parametrize(
    ("identifier", "variables", "expected"),
    [(0x380A, {}, "es"), (0x0C0A, {}, "es"), (0x0409, {}, "en"), (0x0416, {}, "en"), (0x380A, {"LANG": "en_US"}, "en")],
    ids=["Uruguay", "Spain", "United States", "Brazil", "a variable comes first"],
)
def test_on_windows_it_is_that_of_the_interface(environment, monkeypatch, identifier, variables, expected):
    environment(**variables)
    kernel32 = SimpleNamespace(GetUserDefaultUILanguage=lambda: identifier)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    monkeypatch.setattr(sys, "platform", "win32")
    assert language() == expected


@pytest.mark.parametrize(("lang", "locale"), [("es", "es_UY"), ("en", "en_GB")])
@pytest.mark.parametrize("value", [0, 3000, 8.075, -1234.5, np.int64(1_234_567), np.float64(2_500_000)])
def test_numbers_are_written_as_babel_writes_them(environment, lang, locale, value):
    environment(TABLETS_LANG=lang)
    assert number(value) == format_decimal(float(value), locale=locale)
    assert number(value, 3) == format_decimal(float(value), "#,##0.000", locale=locale)


def test_only_numbers_take_the_marks_of_the_language(environment):
    environment(TABLETS_LANG="es")
    text = arranged("{file} {year:d} {share}", file="1,5.csv", year=2014, share=arranged("{share:.1%}", share=0.125))
    assert text == "1,5.csv 2014 12,5%"


def test_a_message_is_worded_anew_after_a_journey(environment):
    environment(TABLETS_LANG="en")
    lives = [ngettext("{n} life", "{n} lives", count) for count in (1, 3000)]
    message = _("The choices are: {listed}.", listed=joined("; ", [*lives, 0.5, date(2017, 12, 31), "{x}"]))
    assert message == "The choices are: 1 life; 3,000 lives; 0.5; 2017-12-31; {x}."
    pickled = pickle.dumps(message)
    stored = json.dumps(message_to_json(message))

    environment(TABLETS_LANG="es")
    spanish = "Las opciones son: 1 vida; 3.000 vidas; 0,5; 2017-12-31; {x}."
    assert pickle.loads(pickled) == spanish
    assert message_from_json(json.loads(stored)) == spanish
    assert worded(pickle.loads(pickled), "en") == message


def test_a_worker_has_the_same_language(environment):
    environment(TABLETS_LANG="es", LANG="en_GB")
    code = (
        "import joblib; from tablets.language import language; from tablets.pipeline.workers import in_processes; "
        "print(*in_processes(2)([joblib.delayed(language)()]))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, encoding="utf-8").stdout.strip() == "es"


def test_english_loads_no_catalogue():
    code = "import sys, tablets.cli.root; sys.exit('babel' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
