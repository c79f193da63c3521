"""Python functions as targets."""

import functools
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from target_kit import is_alive, recorded_pids, request, run_all, run_once, spec_for

from aparamils.errors import InputError
from aparamils.runs.records import Status
from aparamils.space.parameter import SpelledFloat

MODULE = """
import os, signal, subprocess, sys, time
print("loaded", file=open("loads", "a"), flush=True)

def solve(config, instance, seed):
    exec(config["do"])
    return config.get("cost", os.getpid())
"""


def run_snippets(folder, *snippets, module=MODULE, **target):
    (folder / "solver.py").write_text(module)
    scenario = spec_for(folder, "quality", function="solver:solve", **target)
    return run_all(
        scenario, *(request(0.05 if "while" in snippet else 20, do=snippet) for snippet in snippets)
    )


def test_values_keep_their_types(tmp_path):
    def solve(config, instance, seed, *, file):
        file.write_text(repr((config, instance, seed)))

    scenario = spec_for(tmp_path, function=functools.partial(solve, file=tmp_path / "seen"))
    assert run_all(scenario, request(a=1, b=SpelledFloat("1.00"), c=True, d="1"))[0].status is Status.SUCCESS
    assert (tmp_path / "seen").read_text() == "({'a': 1, 'b': 1.0, 'c': True, 'd': '1'}, None, 7)"


def test_a_fault_loses_only_its_own_run(tmp_path, either_path):
    faults = {
        "raise KeyError(1)": (Status.CRASH, "KeyError"),
        "sys.exit(0)": (Status.CRASH, "SystemExit"),
        "os._exit(0)": (Status.CRASH, "exit status 0"),
        "os.kill(os.getpid(), signal.SIGSEGV)": (Status.CRASH, "SIGSEGV"),
        "config['cost'] = None": (Status.CRASH, "no cost"),
        "config['cost'] = [1]": (Status.CRASH, "cost is not a finite number"),
        "signal.signal(15, signal.SIG_IGN)\nwhile True: pass": (Status.TIMEOUT, None),
        "heap = b'x' * (64 << 20); time.sleep(60)": (Status.MEMOUT, "out of memory"),
    }
    snippets = [each for fault in faults for each in (fault, "pass")]
    results = run_snippets(tmp_path, *snippets, memory=60 << 20)
    assert [(r.status, r.failure and r.failure.kind) for r in results[::2]] == list(faults.values())
    assert all(result.status is Status.SUCCESS for result in results[1::2])
    assert "KeyError: 1" in results[0].failure.output and "host.py" not in results[0].failure.output


def test_a_worker_stays_warm_and_each_run_is_timed_alone(tmp_path, either_path):
    burn = "end = time.process_time() + 0.03\nwhile time.process_time() < end: pass"
    results = run_snippets(tmp_path, burn, burn, "print('x' * 3_000_000)", "pass")
    assert len({result.value for result in results}) == 1
    assert 0.03 <= results[1].cpu < 0.05 and results[3].cpu < 0.02


def test_children_count_and_do_not_outlive_the_call(tmp_path, either_path):
    spin = "subprocess.run(['sh', '-c', 'while :; do :; done'])"
    leave = "os.system('sleep 60 & echo $! > pids')"
    check = "assert os.system('ps -o stat= -p $(cat pids) | grep -qv Z')"
    results = run_snippets(tmp_path, spin, leave, check)
    assert [result.status for result in results] == [Status.TIMEOUT, Status.SUCCESS, Status.SUCCESS]
    assert not is_alive(*recorded_pids(tmp_path / "pids"))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks workers")
@pytest.mark.parametrize(("threads", "loads"), [(False, 1), (True, 2)])
def test_a_stopped_worker_is_replaced_without_importing_again_unless_threads_forbid(tmp_path, threads, loads):
    start = "import threading; threading.Thread(target=time.sleep, args=[60], daemon=True).start()"
    results = run_snippets(
        tmp_path, "time.sleep(60)", "pass", module=MODULE + start * threads, wall_limit=0.3
    )
    assert [result.status for result in results] == [Status.TIMEOUT, Status.SUCCESS]
    assert len((tmp_path / "loads").read_text().split()) == loads


def test_a_coroutine_is_run_and_a_generator_is_no_fast_success(tmp_path):
    async def awaited(config, instance, seed):
        return seed

    def lazy(config, instance, seed):
        yield seed
        end = time.process_time() + 0.03
        while time.process_time() < end:
            pass

    assert run_once(tmp_path, "quality", function=awaited).value == 7
    assert run_once(tmp_path, function=lazy).cpu >= 0.03


def test_a_module_that_tunes_when_imported_is_told_to_use_a_main_guard(tmp_path):
    (tmp_path / "solver.py").write_text(
        "import pathlib, target_kit\ntarget_kit.run_once(pathlib.Path.cwd(), function='solver:solve')"
    )
    with pytest.raises(InputError, match="__main__"):
        run_once(tmp_path, function="solver:solve")


def leave_a_timer(config, instance, seed):
    if config:
        signal.setitimer(signal.ITIMER_REAL, 0.01)
        time.sleep(60)
    return os.getpid()


def test_a_function_of_a_module_that_cannot_be_imported_is_sent_whole(tmp_path):
    results = run_all(spec_for(tmp_path, "quality", function=leave_a_timer), request(a=1), request())
    assert results[0].failure.kind == "SIGALRM" and results[1].value != os.getpid()


@pytest.mark.parametrize(
    ("function", "module", "message"),
    [
        ("absent:solve", "", "No module named 'absent'"),
        ("solver:absent", "", "has no attribute 'absent'"),
        ("solver:solve", "solve = 3", "cannot be called"),
        ("solver:solve", "def solve(:", "SyntaxError"),
        ("solver:solve", "import os; os._exit(3)", "ended with status 3"),
    ],
)
def test_a_function_that_cannot_be_loaded_is_refused_at_once(tmp_path, function, module, message):
    (tmp_path / "solver.py").write_text(module)
    with pytest.raises(InputError, match=message):
        run_once(tmp_path, function=function)


def test_a_function_that_cannot_be_sent_is_refused(tmp_path):
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent"):
        run_once(tmp_path, function=lambda *arguments: lock.locked())


SCRIPT = """
import dataclasses, enum, functools, pathlib, re, sys
sys.path.append({tests!r})
import cloudpickle, target_kit
from aparamils.targets.identity import target_identity

WORDS = {{"alpha", "beta", "gamma", "delta"}}

class Colour(enum.Enum):
    RED = 1

@dataclasses.dataclass
class Model:
    weight: int = 2

    @property
    def double(self):
        return 2 * self.weight

@functools.cache
def count(n):
    return n and 1 + count(n - 1)

def solve(config, instance, seed, model=Model(), word=re.compile("a")):
    return count(len(WORDS)) + model.double + Colour.RED.value + ("x" in {{"p", "q", "r"}})

for function in cloudpickle.dumps(solve), solve:
    scenario = target_kit.spec_for(pathlib.Path.cwd(), "quality", function=function)
    print(target_identity(scenario, pathlib.Path.read_text))
print(target_kit.run_all(scenario, target_kit.request())[0].value)
"""


def test_a_scripts_function_runs_without_the_script_and_keeps_its_identity_across_processes(tmp_path):
    lines = []
    for number in (1, 2):
        script = tmp_path / f"tune{number}.py"
        script.write_text("\n" * number + SCRIPT.format(tests=str(Path(__file__).parents[2])))
        env = {**os.environ, "PYTHONHASHSEED": str(number)}
        lines += subprocess.check_output([sys.executable, script], cwd=tmp_path, env=env, text=True).split()
    assert lines == [lines[0], lines[0], "9.0"] * 2
