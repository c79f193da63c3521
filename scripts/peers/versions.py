"""Other versions of aparamils, to compare this one with. Nothing here imports aparamils."""

import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def extract(commit: str, folder: Path) -> bool:
    """Put a commit's package and scenarios into a folder. False if there is no such commit."""
    archive = ["git", "-C", ROOT, "archive", "--end-of-options", commit, "aparamils", "scenarios"]
    done = subprocess.run(archive, capture_output=True)
    if not done.returncode:
        subprocess.run(["tar", "-x", "-C", folder], input=done.stdout, check=True)
    return not done.returncode
