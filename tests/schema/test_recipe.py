"""The recipe in docs/architecture.md, followed to the letter on a copy of the package."""

import csv
import re
import shutil
import subprocess
import sys

from tests.records.studies import BY_DURATION, ready_made
from tests.support import ROOT, close, edit, stored, tablets


def follow_the_recipe(package):
    recipe = ROOT / "tests/schema/recipe"
    shutil.copytree(recipe, package, dirs_exist_ok=True, ignore=shutil.ignore_patterns("es.po"))
    line = '"crude_rates": _("crude failure rates"),'
    edit(package / "analyses/__init__.py", '    "hazard":', f'    {line}\n    "hazard":')
    with (package / "locales/es.po").open("a", encoding="utf-8") as catalogue:
        catalogue.write((recipe / "es.po").read_text(encoding="utf-8"))


def test_the_recipe_adds_a_right_and_private_analysis(tmp_path, monkeypatch):
    follow_the_recipe(shutil.copytree(ROOT / "src/tablets", tmp_path / "site/tablets"))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # each worker would load the libraries anew
    lives = "days,failed,n,rack\n50,1,10,a\n100,0,5,a\n200,0,8,b\n30,1,2,c\n40,0,3,d\n"
    study = ready_made(tmp_path / "study", lives, f'{BY_DURATION}count = "n"\ncovariates = ["rack"]')
    tablets("run", "-C", study)

    # R: poisson.test(10, 1000) and poisson.test(0, 1600)
    rates = stored(study, "fit/crude_rates").select("crude_rate", "lower", "upper")
    close(rates[1:3].to_numpy(), [[0.01, 0.004795388696, 0.018390356042], [0, 0, 0.002305549659]])
    with (study / "reports/tables/crude_rates.csv").open(encoding="utf-8-sig") as file:
        shown = [(row["Nivel"], row["Tasa bruta"]) for row in csv.DictReader(file, delimiter=";")]
    assert shown[1:] == [("a", "0,01"), ("b", "0")]
    assert re.search(r"La tasa bruta es <\w+>0,0043<", (study / "reports/appendix.html").read_text(encoding="utf-8"))
    assert "Fallas sobre los días" in (study / "reports/figures/crude_forest.svg").read_text(encoding="utf-8")

    manual = shutil.copy(ROOT / "docs/tables.md", tmp_path)
    subprocess.run([sys.executable, "-m", "tablets.fit.manual", manual], check=True)
    assert "### `fit/crude_rates`" in (tmp_path / "tables.md").read_text(encoding="utf-8")
