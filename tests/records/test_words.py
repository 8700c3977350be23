"""Nothing is guessed in silence: the user's words, doubtful codes, levels, and cells that list parts."""

import polars as pl
import pytest

from tablets.config import Config, load_config
from tablets.errors import UserError
from tablets.records.part_lists import PartLists
from tests.records.studies import (
    BY_DURATION,
    DAYS,
    DIED,
    accept_guesses,
    forty_devices,
    lives_and_deaths,
    median,
    ready_made,
)
from tests.support import build, configure, stored, tablets, tablets_here, write_study


def coded(folder, death, censored, heading="state", config=""):
    lives = {"days": DAYS, heading: [death if died else censored for died in DIED]}
    return ready_made(folder, lives, f'duration = "days"\nevent = "{heading}"', config)


@pytest.mark.parametrize(
    ("death", "censored", "heading"),
    [
        ("F", "N", "state"), ("T", "S", "state"), ("0", "1", "censored"),
        ("No", "Sí", "Sigue funcionando"), ("FALSE", "TRUE", "isAlive"), ("N", "S", "en_uso"),
        ("No", "Sí", "sin falla"), ("0", "1", "failure_free"), ("0", "1", "cens"), ("1", "0", "cens"),
    ],
)  # fmt: skip
def test_codes_that_could_mean_either_are_asked_about(tmp_path, death, censored, heading):
    with pytest.raises(UserError, match=rf'column {heading} holds "{death}" \(7\), "{censored}" \(3\).*\[values\]'):
        build(coded(tmp_path, death, censored, heading), "episodes")
    configure(tmp_path, f'[values]\ndeath = ["{death}"]\ncensored = ["{censored}"]')
    assert lives_and_deaths(tmp_path) == (10, 7)
    assert median(tmp_path) == 240


@pytest.mark.parametrize(
    ("death", "censored", "heading"),
    [
        ("T", "F", "dead"), ("S", "N", "falló"), ("1.00", "0.00", "failed"), ("1,0", "0,0", "failed"),
        ("01", "00", "status"), ("1.000e+00", "0.000e+00", "status"),
         ("failed", "censored", "censored"), ("1", "0", "event (0 = censored)"),
        ("Sí", "No", "falló (sí/no)"), ("1", "0", "not working"),
    ],
)  # fmt: skip
def test_codes_that_can_mean_only_one_thing_are_read(tmp_path, death, censored, heading):
    assert build(coded(tmp_path, death, censored, heading), "episodes") == ""
    assert lives_and_deaths(tmp_path) == (10, 7)


@pytest.mark.parametrize(("death", "censored"), [("+", "-"), ("x", None), ("-1", "1"), ("0.1", "1")])
def test_the_users_codes_beat_the_defaults(tmp_path, death, censored):
    config = f'[values]\ndeath = ["{death}"]\ncensored = ["{censored or ""}"]'
    assert lives_and_deaths(coded(tmp_path, death, censored, config=config)) == (10, 7)


@pytest.mark.parametrize(
    ("config", "lists"),
    [
        ('[values]\npupil = ["Docente"]\nteacher = ["DOCENTE"]', "`pupil` and `teacher`"),
        ('[values]\nmissing = ["X"]\ndeath = ["x"]', "`missing` and `death`"),
        ('[parts]\nboard = ["batería"]\nminor = ["bateria"]', "`board` and `minor`"),
        ('[parts.names]\n"Batería" = "board"\nbateria = "minor"', "`names` twice"),
    ],
)
def test_a_word_in_two_of_the_users_lists_is_an_error(tmp_path, config, lists):
    with pytest.raises(UserError, match=lists):
        load_config(write_study(tmp_path, config))


def test_one_word_may_serve_two_columns(tmp_path):
    assert load_config(write_study(tmp_path, '[values]\ndeath = ["F"]\nfemale = ["F"]')).values.death == ["F"]


def test_the_users_fatal_words_beat_the_default_minor_ones(tmp_path):
    orders = [("Reparación", part) for part in ("Batería", "Teclado", "Disco SSD")] * 4
    config = '[parts]\nboard = ["batería"]\nmodule = ["teclado", "disco"]'
    assert lives_and_deaths(forty_devices(tmp_path, orders, config)) == (40, 12)


def test_teachers_can_be_the_pupils(tmp_path):
    personas = pl.DataFrame({"Persona": range(1, 41), "Rol": ["Docente", "Estudiante"] * 20})
    orders = [("Reparación", "Placa madre")] * 12
    forty_devices(tmp_path, orders, '[values]\npupil = ["Docente"]', personas=personas)
    assert lives_and_deaths(tmp_path) == (20, 6)


def with_racks(folder, racks, config=""):
    lives = {"days": DAYS, "failed": DIED, "rack": racks * 5}
    warnings = build(ready_made(folder, lives, BY_DURATION + 'covariates = ["rack"]', config), "episodes")
    return set(stored(folder, "episodes/episodes")["rack"]), warnings


@pytest.mark.parametrize("racks", [["1_11", "11_1"], ["1 11", "111"], ["A+", "A-"]])
def test_levels_that_differ_are_not_merged(tmp_path, racks):
    assert with_racks(tmp_path, racks) == (set(racks), "")


@pytest.mark.parametrize(
    ("racks", "levels", "warning"),
    [
        (["a", "A"], {"A"}, 'read as one:\n  "A" (5), "a" (5)'),
        (["NA", "EU"], {None, "EU"}, 'read as missing in 5 rows:\n  "NA" (5)'),
        (["SD", "HD"], {None, "HD"}, '"SD" (5)'),
    ],
)
def test_a_level_is_merged_or_missing_only_with_a_word_and_can_be_kept(tmp_path, racks, levels, warning):
    found, warnings = with_racks(tmp_path, racks)
    assert found == levels and warning in warnings
    assert with_racks(tmp_path, racks, f"[values]\nas_written = {racks}") == (set(racks), "")


def test_an_event_beside_the_bounds_is_honoured(tmp_path):
    write_study(tmp_path, inspections="lower,upper,event,count\n0,1,Interval,3\n1,2,Interval,4\n2,2,Right,43\n")
    (tmp_path / "config/study.toml").unlink()
    tablets_here("init", "-C", tmp_path)
    assert lives_and_deaths(accept_guesses(tmp_path)) == (50, 7)
    build(tmp_path, "fit", only=("turnbull",))
    assert stored(tmp_path, "fit/turnbull").filter(right=2)["survival"].item() == pytest.approx(0.86)


def test_a_device_that_left_is_not_taken_for_left_censored(tmp_path):
    with pytest.raises(UserError, match='"Left" is neither'):
        build(coded(tmp_path, "Left", "Working"), "episodes")


@pytest.mark.parametrize(
    ("cell", "classes"),
    [
        ("Cargador, Placa madre", "minor board"), ("Batería + Placa madre", "minor board"),
        ("Placa madre; Módulo completo", "board module"), ("Carcasa y pantalla", "minor screen"),
        ("Cargador/Pantalla", "minor screen"), ("Cargador\nPlaca madre", "minor board"),
        ("1 x Cargador | 1 x Pantalla 10,1", "minor screen"), ("Cargador, Digitalizador", "minor unknown"),
        ("Módulo Completo (pantalla + touchscreen)", "module"), ("Cable de pantalla y touchscreen", "minor"),
        ("Protector de\npantalla", "minor"), ("Cable p/pantalla", "minor"), ("N/A", "missing"),
        ("Protector de pantalla, Placa madre", "minor board"),
    ],
)  # fmt: skip
def test_the_parts_in_a_cell(cell, classes):
    assert [part_class for _, part_class in PartLists(Config()).parts(cell)] == classes.split()


def test_a_name_or_word_of_the_users_is_never_split():
    parts = {"board": ["entrada y salida"], "names": {"Flex, pantalla": "minor"}}
    lists = PartLists(Config.model_validate({"parts": parts}))
    assert lists.parts("Flex, pantalla") == [("Flex, pantalla", "minor")]
    assert lists.parts("Cable y entrada y salida") == [("Cable", "minor"), ("entrada y salida", "board")]


def test_cells_that_list_parts_give_their_deaths_and_causes(tmp_path):
    cells = ["Cargador, Placa madre", "Carcasa, Pantalla", "Placa madre, Módulo completo", "Batería\nPlaca madre"]
    orders = [("Reparación", cell) for cell in [*cells * 3, "Cargador Placa madre", "Cable, Antena", "Cable"]]
    warnings = build(forty_devices(tmp_path, orders, "[study]\nend = 2022-07-01"), "episodes")
    lives = stored(tmp_path, "episodes/episodes").filter(life=1)
    assert dict(lives["cause"].value_counts().rows()) == {"board": 6, "module": 3, "module_board": 3, None: 28}
    assert lives.filter(serial="S14")["parts"].item() == 2
    assert 'but has a fatal word after it:\n  "Cargador Placa madre" (1)' in warnings


def test_init_and_the_run_show_how_each_value_was_read(tmp_path):
    forty_devices(tmp_path, [("Reparación", "Placa madre, Cable")] * 9 + [("Taller externo", "Pantalla")])
    (tmp_path / "config/study.toml").unlink()
    drafted = tablets_here("init", "-C", tmp_path)
    for shown in (drafted.stdout, tablets_here("curate", "-C", tmp_path).stdout):
        lines = {" ".join(line.split()) for line in shown.splitlines()}
        assert lines >= {
            'Estado read as delivered "Entregado" (40)',
            'Tipo read as repair "Reparación" (9)',
            'Tipo read as other "Taller externo" (1)',
            'Repuesto read as board (fatal) "Placa madre" (9)',
            'Repuesto read as minor "Cable" (9)',
        }


def test_init_and_the_run_show_the_event_codes(tmp_path):
    (coded(tmp_path, "F", "N") / "config/study.toml").unlink()
    drafted = tablets_here("init", "-C", tmp_path)
    assert "F could mean a failure or a survivor" in drafted.stderr
    configure(tmp_path, 'death = ["F"]\ncensored = ["N"]')
    assert 'state read as failure (death) "F" (7)' in " ".join(tablets("curate", "-C", tmp_path).stdout.split())
    assert stored(tmp_path, "curated/spellings").rows() == [("state", "F", "death", 7), ("state", "N", "censored", 3)]
