"""What the tests of drafts share."""

import json
from pathlib import Path

HELP = """\
[ "$1" = --help ] && { printf '  --a=N (default: 3)\\n  --b=N (default: 3)\\n  --c=N (default: 3)\\n'; exit; }
rest=; for word; do case $word in --*) ;; *) rest="$rest $word";; esac; done; set -- $rest
"""


def files():
    paths = [path for path in Path().rglob("*") if path.is_file()]
    return {
        path: path.read_bytes()
        for path in paths
        if path.parts[0] not in ("scenario.toml", "scenario.notes", "aparamils-out")
    }


def run_safely(cli, *flags):
    before = files()
    ended = cli("run", "scenario.toml", "--runs", 12, "--workers", 1, "--no-validate", "--json", *flags)
    assert ended.status == 0, ended.err
    assert files() == before
    result = json.loads(ended.out)
    assert result["runs"]["crashes"] == 0
    return result


def left_out():
    """From the notes beside the draft: the reason for each option, by its name or flag."""
    reasons = {}
    for block in Path("scenario.notes").read_text().split("\n## ")[1:]:
        reason, *lines = block.strip().splitlines()
        reasons |= {line.removeprefix("# ").split()[0]: reason for line in lines}
    return reasons
