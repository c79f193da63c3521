"""`aparamils tell`."""

import json
from argparse import Namespace
from contextlib import suppress
from typing import Any

from aparamils.errors import InputError
from aparamils.formats.units import refuse_decimal_comma
from aparamils.session.tuner import Tuner
from aparamils.space.hints import located, shown


def execute(arguments: Namespace) -> int:
    if arguments.cost is None and arguments.status is None:
        raise InputError("there is no result to record", "Give a COST, or --status.")
    cost = None if arguments.cost is None else _read_cost(arguments.cost)
    tuner = Tuner.open(arguments.folder)
    tuner.tell(arguments.id, cost, status=arguments.status)
    tuner.result()
    return 0


def _read_cost(text: str) -> Any:
    with suppress(ValueError):
        return float(text)
    with suppress(ValueError, RecursionError):
        if isinstance(told := json.loads(text), dict):
            return told
    with located("COST"):
        refuse_decimal_comma(text)
        raise InputError(
            f"{shown(text)} is no number",
            'Give one, or a JSON object such as {"cost": 3.2, "size": 10}. For a failed run, use --status.',
        )
