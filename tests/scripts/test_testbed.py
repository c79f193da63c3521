import os
import subprocess
import sys

import pytest
from testbeds import ROOT, ablation, figures, scaling
from testbeds.problems import SOLVERS
from testbeds.references import reference
from testbeds.rows import ROWS
from testbeds.tradeoffs import Tradeoff, hypervolume
from testbeds.trials import Outcome, Trial

from aparamils.search.guided.settings import Settings


def bed(*words):
    environment = {**os.environ, "APARAMILS_PYTHON": sys.executable}
    return subprocess.run([ROOT / "scripts/testbed", *words], capture_output=True, text=True, env=environment)


def test_the_two_parts_share_no_session_and_only_the_recorded_problems():
    for row in ROWS.values():
        assert not set(row.trials("development")) & set(row.trials("confirmation"))
        shared = set(row.group.development) & set(row.group.confirmation)
        assert all(name.endswith((*SOLVERS.development, "recorded/zstd")) for name in shared)


def test_regret_is_a_mean_over_seeds_and_a_geometric_mean_over_problems_with_a_floor():
    def result(problem, seed, regret):
        best, typical = reference(problem)
        return Trial(problem, "runs", 1, 1, seed), Outcome(best + regret * (typical - best), typical)

    results = dict([result("table/7z", 0, 0.05), result("table/7z", 1, 0.15), result("table/lrzip", 0, 0)])
    assert figures.mean_regret(results) == pytest.approx(0.01)


def test_dominated_and_distant_points_add_no_hypervolume():
    assert hypervolume([(0, 0.5), (0.5, 0), (0.6, 0.6), (-1, 1.5), (2, -1)]) == 0.75


def test_an_infeasible_result_has_the_greatest_regret():
    tradeoff = Tradeoff("bounded/recorded/zstd")
    assert tradeoff.loss([(0, tradeoff.bound + 1)]) == 1
    assert tradeoff.loss([(0, tradeoff.bound)]) == 0


def test_the_time_to_a_cost_is_that_of_the_geometric_mean():
    curves = [[(0, 1), (2, 0.25)], [(0, 1), (5, 0.25)]]
    assert [scaling.time_to_reach(curves, goal) for goal in (0.6, 0.3, 0.1)] == [2, 5, float("inf")]


def test_the_ablation_finds_a_planted_effect_and_none_beside_it():
    changes = {"traps": 0, "repairs": 0}
    results = {
        trial: Outcome(reference(trial.problem).best * (2 if "traps" in off else 1), 1)
        for trial in ROWS["solvers"].trials()
        for off in [ablation.changed(trial, changes)]
    }
    assert list(ablation.effects(figures.SPREAD, results, changes)) == ["2.00 ± 0.00", "1.00 ± 0.00"]


def test_the_ablation_switches_off_settings_that_exist_and_are_on():
    assert all(getattr(Settings(), name) not in (off, None) for name, off in ablation.OFF.items())


def test_saved_sessions_repeat_exactly(tmp_path):
    words = "unsolved", "--only", "world/*/[01]"
    assert bed(*words, "--save", tmp_path / "saved").returncode == 0
    assert bed(*words, "--against", tmp_path / "saved").stdout.endswith("| 1.00 ± 0.00 |\n")


@pytest.mark.parametrize(
    ("words", "message"),
    [(["familes"], "no row familes"), (["--checkout", "no-such-commit"], "neither a checkout")],
)
def test_a_mistake_gets_a_message(words, message):
    done = bed(*words)
    assert done.returncode == 2
    assert message in done.stderr
