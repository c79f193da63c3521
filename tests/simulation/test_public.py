import math

import pytest
from simulator.public import CocoLandscape, TableLandscape, YahpoLandscape
from testbeds.problems import LANDSCAPES

from aparamils.runs.records import Instance

shared = pytest.mark.skipif(not LANDSCAPES.is_dir(), reason="the public landscapes are absent")


@shared
def test_a_configuration_outside_the_table_crashes():
    table = TableLandscape(LANDSCAPES / "convolution-a4000")
    times = [
        table.outcome(each.active, Instance("0"), 0)[0] for each in table.scenario.space.configurations()
    ]
    assert sum(not math.isnan(time) for time in times) == 4201 < len(times)
    assert table.true_cost(table.scenario.space.default.active) == table.extremes()[1]


@shared
@pytest.mark.parametrize(("model", "task", "cost"), [("mlp", "3945", 6.601), ("xgboost", "16", 89.26)])
def test_a_surrogate_gives_its_published_default_cost(model, task, cost):
    pytest.importorskip("onnxruntime")
    other = YahpoLandscape.tasks(LANDSCAPES / model)[0]
    landscape = YahpoLandscape(LANDSCAPES / model, train=[other, task], test=[task])
    default = landscape.scenario.space.default.active
    assert landscape.true_cost(default) == pytest.approx(cost, abs=0.005)
    first, second = (landscape.outcome(default, Instance(name), 0)[1] for name in "01")
    assert first != second == landscape.true_cost(default)


def test_the_optimum_of_a_coco_function_is_known(tmp_path, monkeypatch):
    pytest.importorskip("cocoex")
    monkeypatch.chdir(tmp_path)
    assert CocoLandscape(1, 5).optimum() == pytest.approx(79.48)
    assert not list(tmp_path.iterdir())
