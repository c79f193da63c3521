import re
import shutil
import subprocess
from functools import reduce
from importlib import import_module
from random import Random

import pytest
from common import answers
from common.catalogue import CATALOGUE
from common.generators.mip import Program
from common.solvers.checking import WrongAnswerError, is_optimum, recorded_value
from common.tools import COMMON

from aparamils.formats.load import load_file

# Three bids of which any two clash: the optimum is 5, and the LP bound is 6.
CLASHES = [({one: 1, other: 1}, "<=", 1) for one, other in ("ab", "bc", "ac")]
AUCTION = Program("Maximize", {"a": 3, "b": 4, "c": 5}, CLASHES, list("abc"), dict.fromkeys("abc", 1))


def space(name):
    return load_file(COMMON / "spaces" / f"{name}.pcs")


def driver(name):
    pytest.importorskip({"highs": "highspy"}.get(name, name))
    return import_module(f"common.solvers.{name}")


def written(tmp_path, text):
    (tmp_path / "a.lp").write_text(text)
    return str(tmp_path / "a.lp")


@pytest.mark.parametrize("name", ["highs", "cplex"])
def test_only_the_recorded_optimum_passes_the_check(tmp_path, name):
    instance = written(tmp_path, f"\\ optimum 5\n{AUCTION.lp()}")
    answer = driver(name).solve({}, instance, 1)["answer"]
    assert is_optimum(answer, instance)
    assert not is_optimum(answer, written(tmp_path, f"\\ optimum 5.01\n{AUCTION.lp()}"))


def test_the_quality_is_the_gap_to_the_lp_bound(tmp_path, monkeypatch):
    monkeypatch.setattr(driver("highs"), "QUALITY_SECONDS", 60)
    instance = written(tmp_path, answers.with_bound(AUCTION))
    assert recorded_value(instance) == pytest.approx(6)
    assert driver("highs").auction_gap({}, instance, 1) == pytest.approx(100 / 6)
    with pytest.raises(WrongAnswerError, match="above the bound"):
        driver("highs").auction_gap({}, written(tmp_path, f"\\ bound 4\n{AUCTION.lp()}"), 1)


@pytest.mark.parametrize("name", ["highs", "cplex"])
@pytest.mark.parametrize("family", ["highs-regions100", "highs-cls", "highs-mik"])
def test_random_configurations_reach_the_recorded_optimum(tmp_path, name, family):
    driver("highs")
    recipe, rng = CATALOGUE[family], Random(1)
    instance = written(tmp_path, recipe.finish(recipe.generate(rng, **recipe.tiny.settings)))
    found = [driver(name).optimum(space(name).sample(rng).active, instance, 1) for _ in range(5)]
    assert found == pytest.approx([recorded_value(instance)] * 5, rel=2e-4)


def test_highs_defaults_are_its_own():
    highspy = pytest.importorskip("highspy")
    for parameter in space("highs").parameters:
        own = highspy.Highs().getOptionValue(parameter.name)[1]
        assert str(parameter.default) == str(own).lower(), parameter.name


def test_cplex_defaults_are_its_own():
    solver = pytest.importorskip("cplex").Cplex()
    for parameter in space("cplex").parameters:
        assert (
            float(parameter.default)
            == reduce(getattr, parameter.name.split("_"), solver.parameters).default()
        )


@pytest.mark.skipif(not shutil.which("cadical"), reason="CaDiCaL is not installed")
def test_cadical_defaults_are_its_own():
    manual = subprocess.run(["cadical", "--help"], capture_output=True, text=True).stdout
    own = dict(re.findall(r"--(\w+)=.*\[(\S+)\]", manual))
    for parameter in space("cadical").parameters:
        text = own[parameter.name]
        assert str(parameter.default) == (text if text.isalpha() else str(int(float(text)))), parameter.name
