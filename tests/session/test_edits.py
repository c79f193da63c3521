"""What happens to a target's files, or to the tuner, during a search leaves no false measurement."""

import signal
import time

import pytest
from target_kit import eventually

import aparamils

# On its ninth call, the solver runs these lines.
MEDDLE = 'if [ "$(wc -l < calls.log)" = 9 ] && [ ! -e done ]; then touch done; {}; fi'


def test_a_solver_that_is_edited_and_restored_poisons_nothing(toy):
    toy.write(
        before=MEDDLE.format(
            "cp -p solver.sh kept; printf '#!/bin/sh\\necho cost -100' > new; chmod +x new; mv new solver.sh"
        )
    )
    with pytest.raises(aparamils.TargetError, match=r"solver\.sh changed"):
        toy.tune(runs=10_000)
    assert aparamils.load_session(toy.out).result.stop_reason == "edited"
    (toy.folder / "kept").replace(toy.folder / "solver.sh")
    result = toy.tune(runs=40)
    assert not (toy.out / "earlier").exists()
    assert min(result.train_cost, *(run["cost"] for run in result.runs)) >= 5


def test_an_instance_that_is_edited_and_restored_at_once_stops_the_search(toy):
    toy.write(before=MEDDLE.format('cp "$1" kept; echo -100 > "$1"; sleep 0.02; cp kept "$1"'))
    with pytest.raises(aparamils.TargetError, match=r"train\d\.txt changed"):
        toy.tune(runs=10_000)


def test_a_new_link_to_the_solver_is_no_edit(toy):
    assert toy.write(before=MEDDLE.format("ln solver.sh link")).tune(runs=40).stop_reason == "runs"


def test_a_named_file_that_the_target_writes_gets_only_a_warning(toy):
    toy.file.write_text(toy.file.read_text().replace("{params.b}", "{params.b} stats.txt"))
    (toy.folder / "stats.txt").touch()
    solver = toy.folder / "solver.sh"
    solver.write_text(solver.read_text() + 'echo >> "$5"\n')
    result = toy.tune(runs=40)
    assert ["seems to write" in text for text in result.warnings if "stats.txt" in text] == [True]


def test_a_stopped_tuner_spends_no_wall_budget(toy):
    tuner = toy.write(before="sleep 0.01").start("--runs", "40", "--wall", "1h", "--no-validate")
    assert eventually(lambda: len(toy.calls()) > 3)
    started = time.monotonic() - aparamils.load_session(toy.out).result.wall
    tuner.send_signal(signal.SIGSTOP)
    time.sleep(2.5)
    tuner.send_signal(signal.SIGCONT)
    tuner.communicate()
    assert aparamils.load_session(toy.out).result.wall < time.monotonic() - started - 1.5
