"""Enters namespaces of its own, lets the faults strike, and checks what the session has stored."""

import argparse
import json
import os
import random
import shutil
import signal
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from chaos_run.faults import ROUND
from chaos_run.network import Host, make_bridge
from chaos_run.site import Site, Stuck, wait_for

_TOOLS = {
    "unshare": "util-linux",
    "ip": "iproute2",
    "vde_switch": "vde-switch",
    "wirefilter": "vde-wirefilter",
}
_INSIDE = "CHAOS_HAS_NAMESPACES"


def main() -> int:
    options = _options()
    if _INSIDE not in os.environ:
        # When the first process of a PID namespace ends, the kernel ends all the others.
        user = ["--user", "--map-root-user"] if os.geteuid() else []
        unshare = ["unshare", *user, "--net", "--pid", "--fork", "--mount-proc", "--kill-child"]
        os.execvpe("unshare", [*unshare, sys.executable, *sys.orig_argv[1:]], {**os.environ, _INSIDE: "1"})
    if os.getpid() != 1:
        sys.exit(f"unset {_INSIDE}: this must run in namespaces of its own")
    folder = Path(tempfile.mkdtemp(prefix="aparamils-chaos-"))
    try:
        passed = _run(options, folder)
    except Stuck as error:
        passed = False
        print(f"FAILED: {error}")
    except KeyboardInterrupt:
        passed = False
    if passed and not options.keep:
        shutil.rmtree(folder, ignore_errors=True)
    else:
        print(f"The logs and the session are in {folder}")
    return int(not passed)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/chaos",
        description="Tunes on Dask workers in network namespaces, with delay, partitions and SIGKILLs, and "
        "checks that no run is lost, counted twice or blamed. It needs Linux, and about three minutes.",
    )
    parser.add_argument("--seed", type=int, default=0, help="for the order and the moments of the faults")
    parser.add_argument("--rounds", type=int, default=1, help=f"each has {len(ROUND)} faults")
    parser.add_argument("--workers", type=int, default=3, choices=range(1, 33), metavar="N")
    parser.add_argument("--delay", default="10+5", metavar="MS+JITTER", help="of each link, each way")
    parser.add_argument("--keep", action="store_true", help="keep the logs and the session")
    options = parser.parse_args()
    if missing := [package for tool, package in _TOOLS.items() if shutil.which(tool) is None]:
        parser.error(f"install {' '.join(missing)} (these are Debian's names)")
    return options


def _run(options: argparse.Namespace, folder: Path) -> bool:
    make_bridge()
    names = ["tuner", *(f"node{number}" for number in range(options.workers))]
    hosts = [Host(name, number, options.delay, folder) for number, name in enumerate(names)]
    print(
        f"Round trip to the scheduler: {max(host.round_trip() for host in hosts) * 1000:.0f} ms", flush=True
    )
    site, rng = Site(folder, hosts[0], hosts[1:]), random.Random(options.seed)
    committed: set[tuple] = set()
    for fault in rng.sample(ROUND * options.rounds, len(ROUND) * options.rounds):
        host = rng.choice(site.worker_hosts)
        held = site.hold(host)
        time.sleep(rng.uniform(0.3, 1.5))
        committed |= site.cached_runs()
        seconds = fault(site, host, held, rng)
        name = fault.__name__.replace("_", " ")
        print(f"{name:<20} the run on {host.name} ended after {seconds:4.1f} s", flush=True)
        _carry_on(site)
    site.processes["tuner"].send_signal(signal.SIGINT)
    site.processes["tuner"].wait(30)
    return _check(site, hosts, committed)


def _carry_on(site: Site) -> None:
    """Long enough for lost runs to be repeated: one that three faults in a row hit would be given up."""
    enough = len(site.cached_runs()) + 30
    wait_for("the search to carry on", lambda: site.revive() or len(site.cached_runs()) >= enough)


def _check(site: Site, hosts: list[Host], committed: set[tuple]) -> bool:
    def strays() -> list[object]:
        daemons = {process.pid for process in site.processes.values()}
        return [process for host in hosts for process in host.processes() if process.pid not in daemons]

    with suppress(Stuck):
        wait_for("the workers to clear up", lambda: not strays(), 3)
    runs, log = site.session_runs(), site.log("tuner")
    counts = {
        f"Committed runs lost, of {len(committed):,}": len(committed - site.cached_runs()),
        f"Runs counted twice, of {len(runs):,}": len(runs) - len({run[:3] for run in runs}),
        "Difference between the runs charged and stored": abs(site.result()["runs"]["executed"] - len(runs)),
        "Runs blamed on a configuration": sum(run[3] != "success" for run in runs) + log.count("gave up"),
        "Runs with another run's cost": sum(run[4] != _true_cost(*run[:3]) for run in runs),
        "Stops of the tuner for another cause": log.count("error: ") - log.count("lost the scheduler"),
        "Tracebacks of the tuner": log.count("Traceback"),
        "Processes left": len(strays()),
    }
    for name, count in counts.items():
        print(f"{name:<50} {count}")
    return bool(committed) and not any(counts.values())


def _true_cost(values: str, instance: bytes, seed: int) -> int:
    value = json.loads(values)
    return int(instance) + seed % 7 + int(value["a"]) * int(value["b"]) + int(value["c"])


if __name__ == "__main__":
    sys.exit(main())
