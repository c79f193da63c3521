import re
from pathlib import Path

import pytest

from aparamils.cli.parser import build_parser

PAGE = (Path(__file__).parents[2] / "docs" / "reference" / "command-line.md").read_text()
SECTIONS = dict(re.findall(r"^## `(\w+)`\n(.*?)(?=^## |\Z)", PAGE, re.S | re.M))
COMMANDS = next(action.choices for action in build_parser()._actions if action.dest == "command")


def test_every_command_has_a_section():
    assert list(SECTIONS) == list(COMMANDS)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_section_lists_exactly_the_commands_flags_and_choices(command):
    actions = [action for action in COMMANDS[command]._actions if action.dest != "help"]
    flags = {action.option_strings[0] for action in actions if action.option_strings}
    assert set(re.findall(r"^\| `(--[\w-]+)", SECTIONS[command], re.M)) == flags
    assert all(choice in SECTIONS[command] for action in actions for choice in action.choices or ())
