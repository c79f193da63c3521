"""A configuration as a block of text to copy."""

from collections.abc import Mapping
from typing import Any

from aparamils.analysis import overview
from aparamils.analysis.report.markup import Html, join, tag
from aparamils.scenario.model import Scenario
from aparamils.space.parameter import plain
from aparamils.wording import shell_line


def command_block(scenario: Scenario, command: list[str] | None, values: Mapping[str, Any]) -> Html:
    if command is None:
        return tag("pre.command", repr({name: plain(value) for name, value in values.items()}))
    words = [part for word in command for part in (" ", tag("span", shell_line([word])))]
    parts = [tag("pre.command", *words[1:])]
    if options := overview.options_file(scenario, values):
        parts += [tag("p.note", "where {params_file} holds"), tag("pre.command", options)]
    return join(parts)
