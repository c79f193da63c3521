"""Many slots stay within what the system allows one user."""

import os
import resource
import signal
import sys
from unittest.mock import Mock

import anyio
import psutil
import pytest
from target_kit import eventually, is_alive, python, request, run_all, shell, spec_for

from aparamils.errors import InputError
from aparamils.runs.records import Status
from aparamils.scenario.model import Answer
from aparamils.targets import link
from aparamils.targets.limits import pipe_size
from aparamils.targets.runner import open_runner

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs the fork server")


@pytest.mark.parametrize("workers", [1, 8, 32, 100, 256, 1024])
def test_all_pipes_together_take_a_quarter_of_the_usual_allowance(workers):
    assert 0 < 2 * workers * pipe_size(workers) <= 4096 * os.sysconf("SC_PAGE_SIZE")


@linux_only
def test_a_talkative_run_among_many_keeps_small_pipes(tmp_path):
    code = "import fcntl\nprint('x' * 500000)\nprint([fcntl.fcntl(n, fcntl.F_GETPIPE_SZ) for n in (1, 2)])"
    spec = spec_for(tmp_path, command=python(code), answer=Answer(pattern=r"\[(.*)\]"))
    assert run_all(spec, request(), slots=range(256))[0].answer == f"{pipe_size(256)}, {pipe_size(256)}"


def test_too_few_open_files_are_named_before_any_run(tmp_path, monkeypatch):
    async def opens(workers):
        async with open_runner(spec_for(tmp_path, command=("true",)), workers):
            pass

    monkeypatch.setattr(resource, "getrlimit", lambda kind: (1024, 4096))
    anyio.run(opens, 256)
    with pytest.raises(InputError, match="ulimit -n 1088"):
        anyio.run(opens, 1024)


@linux_only
def test_the_death_of_the_fork_server_loses_no_run(tmp_path):
    async def main():
        spec = spec_for(tmp_path, command=shell("echo $PPID"), answer=Answer(output=True))
        async with open_runner(spec, 1) as runner:
            supervisor = int((await runner.run(request())).answer)
            server = psutil.Process(supervisor).ppid()
            os.kill(server, signal.SIGKILL)
            assert eventually(lambda: not is_alive(server))
            assert (await runner.run(request())).status is Status.SUCCESS
        assert eventually(lambda: not is_alive(supervisor))

    anyio.run(main)


def test_runs_also_work_on_a_loop_that_is_not_asyncios(tmp_path, monkeypatch):
    monkeypatch.setattr(link, "asyncio", Mock(get_running_loop=Mock(side_effect=RuntimeError)))
    results = run_all(spec_for(tmp_path, command=("sleep", "{params.t}")), request(t=0), request(t=0.15))
    assert [result.status for result in results] == [Status.SUCCESS] * 2
