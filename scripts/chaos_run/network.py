"""Hosts in network namespaces, each with a slow link to one bridge.

All of this is made inside the script's own namespaces, so it goes when the script ends, however it ends.
"""

import os
import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import psutil

SCHEDULER_IP = "10.77.0.1"
"""The bridge's own address. There is no route to anywhere else."""


def _ip(words: str) -> None:
    subprocess.run(["ip", *words.split()], check=True)


def make_bridge() -> None:
    subprocess.run(["mount", "-t", "tmpfs", "tmpfs", "/run"], check=True)  # `ip netns` keeps names there
    _ip("link set lo up")
    _ip("link add hub type bridge")
    _ip(f"address add {SCHEDULER_IP}/24 dev hub")
    _ip("link set hub up")


class Host:
    """Its link leads through a bridge of its own, a tap, wirefilter and another tap to the hub."""

    def __init__(self, name: str, number: int, delay: str, folder: Path) -> None:
        self.name = name
        self.ip = f"10.77.0.{number + 2}"
        _ip(f"netns add {name}")
        _ip(f"link add {name}-link type veth peer name eth0 netns {name}")
        _ip(f"link add {name}-bridge type bridge")
        for tap in ("near", "far"):
            _ip(f"tuntap add {name}-{tap} mode tap")
        for device, bridge in ("link", f"{name}-bridge"), ("near", f"{name}-bridge"), ("far", "hub"):
            _ip(f"link set {name}-{device} master {bridge} up")
        _ip(f"link set {name}-bridge up")
        for words in f"address add {self.ip}/24 dev eth0", "link set eth0 up", "link set lo up":
            _ip(f"-n {name} {words}")
        switch = folder / f"{name}.switch"
        with (folder / f"{name}.link.log").open("w") as log:
            quiet = {"stdout": log, "stderr": log}
            command = ["vde_switch", "--daemon", "--hub", "--tap", f"{name}-near", "--sock", switch]
            subprocess.run(command, check=True, stdin=subprocess.DEVNULL, **quiet)
            # wirefilter ends when its standard input does.
            command = ["wirefilter", "-v", f"{switch}:tap://{name}-far", "-d", delay]
            self._filter = subprocess.Popen(command, stdin=subprocess.PIPE, **quiet)
        self._namespace = f"net:[{os.stat(f'/run/netns/{name}').st_ino}]"

    def command(self, *words: object) -> list[str]:
        return ["ip", "netns", "exec", self.name, *map(str, words)]

    def cut(self) -> None:
        """Packets vanish without a word to either side."""
        _ip(f"link set {self.name}-far nomaster")

    def heal(self) -> None:
        _ip(f"link set {self.name}-far master hub")

    def processes(self) -> list[psutil.Process]:
        found = []
        for process in psutil.process_iter():
            with suppress(OSError):  # a zombie has no namespace
                if os.readlink(f"/proc/{process.pid}/ns/net") == self._namespace:
                    found.append(process)
        return found

    def round_trip(self) -> float:
        """Seconds that the host takes to refuse a connection: the least of five."""
        times = []
        for _ in range(5):
            started = time.monotonic()
            with suppress(ConnectionRefusedError):
                socket.create_connection((self.ip, 9), timeout=10).close()
            times.append(time.monotonic() - started)
        return min(times)
