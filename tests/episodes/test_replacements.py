"""A study of some parts alone must say whether substitutions count."""

import pytest

from tablets.errors import UserError
from tests.support import build, stored, write_study

VENTAS = """\
Serie,Persona,FechaVenta,Estado,FechaCambioEstado,Sust
A,1,2021-03-01,Devuelto,2021-06-01,
B,1,2021-06-01,Entregado,,Sustitucion
C,2,2021-03-01,Entregado,,
D,3,2021-03-01,Entregado,,
"""
OT = """\
Serie,FechaInicio,FechaFin,Repuesto
C,2021-07-01,2021-07-02,Pantalla
D,2021-08-01,2021-08-02,Placa Madre
"""
SCREENS = '[causes]\nglass = ["pantalla"]\n[parts.names]\n"Placa Madre" = "minor"'


def first_causes(folder, config):
    build(write_study(folder, f"[study]\nend = 2021-08-31\n{config}", ventas=VENTAS, ot=OT), "episodes")
    return stored(folder, "episodes/episodes").filter(life=1)["cause"].to_list()


@pytest.mark.parametrize(
    ("config", "causes"),
    [
        ('[causes]\nglass = ["pantalla"]\nmain = ["placa madre"]', ["substitution", None, "glass", "main"]),
        (f"replacements_fail = false\n{SCREENS}", [None, None, "glass", None]),
        (f"replacements_fail = true\n{SCREENS}", ["substitution", None, "glass", None]),
    ],
)
def test_a_substitution_is_a_failure_unless_the_study_says_not(tmp_path, config, causes):
    assert first_causes(tmp_path, config) == causes


def test_a_study_of_screens_alone_must_say(tmp_path):
    with pytest.raises(UserError, match="replacements_fail = false"):
        first_causes(tmp_path, SCREENS)
