from importlib import import_module
from random import Random

import pytest
from common import answers
from common.catalogue import CATALOGUE
from common.generators.mip import Program
from common.solvers.checking import WrongAnswerError, is_optimum, recorded_value

from aparamils import build_scenario

# Three bids of which any two clash: the optimum is 5, and the LP bound is 6.
CLASHES = [({one: 1, other: 1}, "<=", 1) for one, other in ("ab", "bc", "ac")]
AUCTION = Program("Maximize", {"a": 3, "b": 4, "c": 5}, CLASHES, list("abc"), dict.fromkeys("abc", 1))


@pytest.fixture
def highs():
    pytest.importorskip("highspy")
    return import_module("common.solvers.highs")


def written(tmp_path, text):
    (tmp_path / "a.lp").write_text(text)
    return str(tmp_path / "a.lp")


def test_only_the_recorded_optimum_passes_the_check(tmp_path, highs):
    instance = written(tmp_path, f"\\ optimum 5\n{AUCTION.lp()}")
    answer = highs.solve({}, instance, 1)["answer"]
    assert is_optimum(answer, instance)
    assert not is_optimum(answer, written(tmp_path, f"\\ optimum 5.01\n{AUCTION.lp()}"))


def test_the_quality_is_the_gap_to_the_lp_bound(tmp_path, monkeypatch, highs):
    monkeypatch.setattr(highs, "QUALITY_SECONDS", 60)
    instance = written(tmp_path, answers.with_bound(AUCTION))
    assert recorded_value(instance) == pytest.approx(6)
    assert highs.auction_gap({}, instance, 1) == pytest.approx(100 / 6)
    with pytest.raises(WrongAnswerError, match="above the bound"):
        highs.auction_gap({}, written(tmp_path, f"\\ bound 4\n{AUCTION.lp()}"), 1)


@pytest.mark.parametrize("family", ["highs-regions100", "highs-cls", "highs-mik"])
def test_random_configurations_reach_the_recorded_optimum(tmp_path, highs, family):
    space = build_scenario(target={"profile": "highs", "program": "highspy"}).space
    recipe, rng = CATALOGUE[family], Random(1)
    instance = written(tmp_path, recipe.finish(recipe.generate(rng, **recipe.tiny.settings)))
    found = [highs.optimum(space.sample(rng).active, instance, 1) for _ in range(5)]
    assert found == pytest.approx([recorded_value(instance)] * 5, rel=2e-4)
