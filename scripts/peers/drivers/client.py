"""A Python peer's side of the protocol in referee.py."""

import json
import socket
import sys
from pathlib import Path

PROBLEM = json.loads(Path("problem.json").read_text())


def ask(*words: object, values: dict | None = None) -> list[str]:
    line = " ".join([*map(str, words), *(f"{name}={value}" for name, value in (values or {}).items())])
    with socket.create_connection(("127.0.0.1", int(sys.argv[1]))) as connection:
        connection.sendall(f"{line}\n".encode())
        return connection.makefile().readline().split()


def cost(values: dict, instance: int, seed: int, captime: float = PROBLEM["cutoff"]) -> float:
    """The penalised runtime. A run that was capped below the cutoff costs its captime."""
    status, seconds = ask("run", instance, seed, captime, values=values)
    if status == "success":
        return float(seconds)
    if status == "timeout" and captime < PROBLEM["cutoff"]:
        return captime
    return PROBLEM["penalty"] * PROBLEM["cutoff"]
