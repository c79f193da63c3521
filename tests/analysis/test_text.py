import csv
import io
import os
import subprocess

import pytest

from aparamils.analysis.export import to_csv
from aparamils.targets.supervisor.launcher import SMALLEST_PEAK
from aparamils.wording import distinct_numbers, duration, metric_value, printable, shell_line


def cell_for(value):
    table = to_csv([{"instance": value, "configuration": {"=x": value}}], ["instance"], ["=x"])
    head, (instance, parameter) = csv.reader(io.StringIO(table, newline=""))
    assert head == ["instance", "params.=x"] and instance == parameter
    return instance


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "\r=1", "  =1", "\uff1d1"])
def test_no_cell_can_act_as_a_formula(text):
    assert cell_for(text) == f"'{text}"


@pytest.mark.parametrize("value", [-1, -0.5, "-1e-6", "a,b\n=c", 'say "x"'])
def test_numbers_and_harmless_text_stay_as_they_are(value):
    assert cell_for(value) == str(value)


def test_a_pasted_command_gives_the_same_words():
    words = ["a b", "$HOME", "it's", "`id`", "*", "", "{seed}", "two\nlines'\\", "\x1b[2J", "é\udcff"]
    line = shell_line(["printf", "%s\\0", *words])
    assert line.isprintable()
    output = subprocess.run(["bash", "-c", line], capture_output=True, check=True).stdout
    assert os.fsdecode(output).split("\0")[:-1] == words


def test_control_characters_are_shown_not_obeyed():
    assert printable("é\x1b[2J\r\x9b\n") == "é\\x1b[2J\\r\\x9b\n"


def test_close_costs_get_enough_digits():
    assert distinct_numbers(1.00012, 1.00034) == ("1.0001", "1.0003")
    assert distinct_numbers(123456.0, 0.5, "s") == ("123,456 s", "0.5 s")


def test_durations_read_naturally():
    assert [duration(s) for s in (0.0123, 125, 7260)] == ["0.0123 s", "2 min 5 s", "2 h 1 min"]


def test_memory_at_the_floor_of_its_measurement_is_shown_as_a_bound():
    assert [metric_value("memory", v) for v in (SMALLEST_PEAK, 1.5 * 2**30)] == ["at most 12 MB", "1.5 GB"]
