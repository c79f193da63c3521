import csv
import io
import json
from dataclasses import replace

import pytest
from scripted import Scripted, choices

from aparamils.analysis import overview
from aparamils.analysis.export import COLUMNS, records, to_csv
from aparamils.analysis.front import Front
from aparamils.analysis.report.page import render_report
from aparamils.cli.summary import say_summary
from aparamils.session.reading import StoredSession
from aparamils.session.result import (
    Answers,
    FailureSummary,
    FrontPoint,
    Result,
    RunCounts,
    TrainComparison,
    WrongAnswer,
)
from aparamils.validation.front import FrontTest, PointResult

SPACE = choices(level=range(30))


def scenario_for(**objective):
    scenario = Scripted(SPACE, None, **objective).scenario
    return replace(scenario, target=replace(scenario.target, command=("pack", "{params}")))


def result_with(**fields):
    lists = {name: [] for name in ("trajectory", "runs", "warnings")}
    numbers = dict.fromkeys(("train_cost", "train_runs", "wall", "cpu", "workers", "iterations"), 1)
    tuned = {"incumbent": {"level": 1}, "changed": {"level": 1}, "command": ["pack", "--level=1"]}
    rest = {"objective": "time", "validation": None, "importance": {}, "stop_reason": "runs", "out": None}
    counts = {"counts": RunCounts(), "failures": FailureSummary({}, [], None)}
    return Result(**lists | numbers | tuned | rest | counts | fields)


def page_of(scenario, result, folder):
    return render_report(StoredSession(folder, folder, scenario, result, None, False))


@pytest.mark.parametrize(
    ("counts", "kinds", "words"),
    [
        (RunCounts(20, timeouts=20), {}, "every run reached the cutoff of 10 s"),
        (
            RunCounts(20, timeouts=3, crashes=17),
            {"exit status 10": 17},
            "17 of 20 runs crashed (exit status 10)",
        ),
        (RunCounts(20, memouts=20), {"out of memory": 20}, "Raise target.memory"),
        (RunCounts(), {}, "the budget ended before the first run did"),
    ],
)
def test_a_search_that_solved_nothing_names_the_cause(counts, kinds, words):
    result = result_with(incumbent=None, counts=counts, failures=FailureSummary(kinds, [], None))
    headline = overview.headline(scenario_for(), result)
    assert words in headline and ("cutoff" in headline) == (counts.timeouts == 20)


@pytest.mark.parametrize(
    ("default", "tuned", "maximize", "said"),
    [
        (1, 4, False, True),
        (1, 1, False, True),
        (1, None, False, True),
        (4, 1, False, False),
        (1, 4, True, False),
    ],
)
def test_a_result_that_does_not_beat_the_default_in_training_says_so(default, tuned, maximize, said):
    result = result_with(train_comparison=TrainComparison(5, default, tuned))
    sentences = overview.qualifications(scenario_for(measure="quality", maximize=maximize), result)
    assert ("no better than the default" in sentences[0]) == said
    assert sentences[-1] == "Answers were not checked."


def test_with_nothing_feasible_the_nearest_miss_is_shown(capsys):
    result = result_with(feasible=False, metrics={"size": 120.0, "psnr": 50.0})
    say_summary(scenario_for(subject_to=("psnr >= 40", "size <= 100")), result)
    out = capsys.readouterr().out
    assert "misses size <= 100 by 20%, with size = 120." in out and "Command, the nearest miss" in out


def test_wrong_answers_reach_the_summary_the_report_and_the_export(capsys, tmp_path):
    example = WrongAnswer("a", 0, "<b>", "yes", "it differs", "pack --level=2 a", {"level": 2})
    result = result_with(answers=Answers(True, 1, 4, 0, [example], "level = 2 is to blame"))
    say_summary(scenario_for(), result)
    table = to_csv(records(scenario_for(), result, "wrong"), COLUMNS["wrong"], ["level"])
    page = page_of(scenario_for(), result, tmp_path)
    for text in (capsys.readouterr().out, table, page):
        assert "pack --level=2 a" in text and "level = 2 is to blame" in text
    assert "&lt;b&gt;" in page


def with_front(tested):
    """Levels 1 to 20 take 1 to 20 s. The size falls steeply up to level 4, and the default is 10 s and 60."""

    def size(level):
        return 100.0 - 20 * min(level, 4) - 0.1 * level

    def point(level, cost, size):
        values = {"level": level}
        return PointResult(SPACE.complete(values).id, values, cost, {"size": size}, 0, level == 20, True)

    front = [
        FrontPoint({"level": k}, k, {"size": size(k)}, 5, ["pack", f"--level={k}"]) for k in range(1, 21)
    ]
    points = tuple(point(k, k + 0.5, size(k)) for k in range(20, 0, -1))
    test = FrontTest(8, 8, 8, point(0, 10, 60), points) if tested else None
    default = {"default_metrics": {"size": 60}, "train_comparison": TrainComparison(5, 10, 1)}
    return scenario_for(versus="size"), result_with(front=front, front_test=test, **default)


@pytest.mark.parametrize("tested", [False, True])
def test_the_front_is_a_short_table_with_the_default_and_the_knee(tested, capsys):
    scenario, result = with_front(tested)
    say_summary(scenario, result)
    section = capsys.readouterr().out.partition("\nTrade-off")[2].partition("\n\nSearch")[0]
    rows = [line.split() for line in section.splitlines() if " s " in line]
    assert len(rows) <= 10 and ("not tested" in section) != tested and section.endswith("pack --level=4")
    assert [row[:2] for row in rows if "knee" in row] == [["4", "4.5" if tested else "4"]]
    assert ["10", "s", "60", "default"] in rows and ("wrong answers" in section) == tested


def test_a_point_that_the_test_shows_to_be_beaten_is_marked_and_is_no_knee():
    scenario, result = with_front(True)
    points = [
        replace(p, cost=9.0) if p.configuration == {"level": 4} else p for p in result.front_test.points
    ]
    front = Front(scenario, replace(result, front_test=replace(result.front_test, points=tuple(points))))
    assert {point.label: point.marks for point in front.points if point.label in ("4", "5")} == {
        "4": "beaten",
        "5": "knee",
    }


def test_the_report_and_the_export_have_each_points_command(tmp_path):
    scenario, result = with_front(True)
    page, rows = page_of(scenario, result, tmp_path), records(scenario, result, "front")
    assert all(f"--level={k}<" in page and f'href="#point-{k}"' in page for k in range(1, 21))
    first = next(csv.DictReader(io.StringIO(to_csv(rows, COLUMNS["front"], ["level"]))))
    assert (first["command"], first["test_cost"], first["metrics.size"]) == ("pack --level=1", "1.5", "79.9")
    assert json.dumps(rows, allow_nan=False)
