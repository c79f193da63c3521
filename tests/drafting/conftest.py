import tomllib
from pathlib import Path

import pytest
from drafting_kit import files


@pytest.fixture
def init(cli):
    """Writes a program and four instances, drafts, and checks that all files are as they were."""
    Path("data").mkdir()
    for number in range(4):
        Path(f"data/{number}.txt").write_text(f"{number + 11}\n" + "some words again\n" * (40 + number))

    def call(script, *words, own=()):
        Path("tool").write_text(f"#!/bin/sh\n{script}")
        Path("tool").chmod(0o755)
        before = files()
        ended = cli("init", *own, "--", "./tool", *words)
        assert ended.status == 0, ended.err
        assert files() == before
        text = Path("scenario.toml").read_text()
        return tomllib.loads(text), text

    return call
