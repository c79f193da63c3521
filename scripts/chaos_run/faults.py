"""The faults. Each strikes at a random moment, while one run on a worker is sure to be unfinished."""

import random
import signal
import time
from contextlib import suppress

import psutil

from chaos_run.network import Host
from chaos_run.site import Site, Stuck, wait_for

_AFTER_A_KILL = 3.0
_AFTER_A_CUT = 13.0
"""A lease lasts 10 s."""
_DASK_GIVES_UP = 35.0


def kill_worker(site: Site, host: Host, held: list[int], rng: random.Random) -> float:
    site.processes[host.name].kill()
    return _ending(held, _AFTER_A_KILL)


def kill_job(site: Site, host: Host, held: list[int], rng: random.Random) -> float:
    """Every process on a host, one by one, as a batch system does it."""
    number, processes = rng.choice([signal.SIGKILL, signal.SIGTERM]), host.processes()
    for process in rng.sample(processes, len(processes)):
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)
        time.sleep(0.005)
    seconds = _ending(held, _AFTER_A_KILL)
    wait_for("the worker to end", lambda: site.processes[host.name].poll() is not None)
    return seconds


def cut_worker(site: Site, host: Host, held: list[int], rng: random.Random) -> float:
    return _cut(host, held, 0.0)


def cut_worker_for_long(site: Site, host: Host, held: list[int], rng: random.Random) -> float:
    return _cut(host, held, _DASK_GIVES_UP)


def cut_tuner(site: Site, host: Host, held: list[int], rng: random.Random) -> float:
    return _cut(site.tuner_host, held, 0.0)


def kill_tuner(site: Site, host: Host, held: list[int], rng: random.Random) -> float:
    site.processes["tuner"].kill()
    return _ending(held, _AFTER_A_KILL)


def kill_scheduler(site: Site, host: Host, held: list[int], rng: random.Random) -> float:
    site.processes["scheduler"].kill()
    seconds = _ending(held, _AFTER_A_KILL)
    wait_for("the tuner to stop", lambda: site.processes["tuner"].poll() is not None, 15)
    if site.processes["tuner"].returncode != 1 or "lost the scheduler" not in site.log("tuner")[-1000:]:
        raise Stuck("the tuner did not stop with the message that it lost the scheduler")
    for each in site.worker_hosts:
        site.processes[each.name].kill()
    return seconds


ROUND = [kill_worker] * 4 + [kill_job] * 4 + [kill_tuner] * 2
ROUND += [cut_worker, cut_worker_for_long, cut_tuner, kill_scheduler]


def _cut(host: Host, held: list[int], least: float) -> float:
    host.cut()
    seconds = _ending(held, _AFTER_A_CUT)
    time.sleep(max(1.0, least - seconds))
    host.heal()
    return seconds


def _ending(pids: list[int], seconds: float) -> float:
    return wait_for("the unfinished run to end", lambda: not any(map(_is_alive, pids)), seconds)


def _is_alive(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
