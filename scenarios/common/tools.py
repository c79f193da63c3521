"""Installs or builds the programs that scenarios call."""

import os
import shutil
import subprocess
import sys
from importlib import invalidate_caches
from importlib.util import find_spec
from pathlib import Path

from aparamils.errors import InputError

COMMON = Path(__file__).resolve().parent
PROGRAMS = COMMON / "generated"


class UnavailableError(InputError):
    """Something that a scenario needs is missing and cannot be installed from here."""


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def succeeds(*command: str | Path) -> bool:
    """Run an installer, and show its output only if it fails."""
    environment = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, env=environment)
    if done.returncode:
        say((done.stdout + done.stderr).decode(errors="replace")[-2000:])
    return done.returncode == 0


def install_debian(*packages: str) -> None:
    """Only root installs system packages: a script should not ask for a password."""
    remedy = f"on Debian or Ubuntu, run: sudo apt-get install {' '.join(packages)}"
    if os.geteuid() != 0 or not shutil.which("apt-get"):
        raise UnavailableError(f"{packages[0]} is needed and is not installed; {remedy}")
    say(f"Installing {', '.join(packages)} with apt-get")
    succeeds("apt-get", "update")
    if not succeeds("apt-get", "install", "--yes", "--no-install-recommends", *packages):
        raise UnavailableError(f"{packages[0]} could not be installed; {remedy}")


def python_package(module: str, name: str | None = None) -> None:
    """Install a module, whose package on PyPI may have another name."""
    name = name or module
    if find_spec(module) is None:
        say(f"Installing {name} with pip")
        if not succeeds(sys.executable, "-m", "pip", "install", name):
            raise UnavailableError(f"pip could not install {name}; its output above gives the cause")
        invalidate_caches()


def compiled(name: str, folder: Path = PROGRAMS) -> Path:
    """Build c/NAME.c, unless that is done."""
    source, program = COMMON / "c" / f"{name}.c", folder / name
    changed = max(path.stat().st_mtime for path in (source, source.with_name("cnf.h")))
    if not program.exists() or program.stat().st_mtime < changed:
        if not shutil.which("cc"):
            install_debian("gcc", "libc6-dev")
        folder.mkdir(exist_ok=True)
        draft = folder / f"{name}.{os.getpid()}"
        if not succeeds("cc", "-O3", "-o", draft, source):
            raise UnavailableError(f"{source} did not compile; the output above gives the cause")
        draft.replace(program)
    return program


def program(name: str, *companions: str) -> Path:
    """A program that Debian has in a package of the same name, which may need further packages."""
    if not shutil.which(name):
        install_debian(name, *companions)
    return Path(shutil.which(name))


def cadical() -> Path:
    """A link to CaDiCaL. Commands name the link, so that the run cache notices another version."""
    link = PROGRAMS / "cadical"
    if not link.exists():
        PROGRAMS.mkdir(exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(program("cadical").resolve())
    return link
