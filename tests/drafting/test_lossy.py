"""Programs whose output varies with their options."""

import tomllib
from pathlib import Path

import pytest
from drafting_kit import HELP, left_out, run_safely

from aparamils.validation.readings import gauge_in

ENCODER = """\
[ "$1" = --help ] && { echo "  --effort=N  (0=fast, 3=slow), default=2
  --coarse    use fewer bits
  --crop      cut the border off
  --buffer=N  (default: 30)
  -o FILE     where to
$MORE"; exit; }
effort=2 bits=0
while [ $# -gt 0 ]; do case $1 in
  --effort=*) effort=${1#*=};; --coarse) bits=1;; --crop) bits=2;; --psnr) psnr=1;; --buffer=*) ;;
  -o) out=$2; shift;; *) file=$1;;
esac; shift; done
read n < $file
printf 'IM\\0%s' $n $effort $bits $STAMP > $out
echo "encoded $n frames, result: $n" >&2
[ "$psnr" ] && echo "warning: with --psnr the results will be invalid" >&2
[ "$psnr" ] && echo "PSNR Y:20.1 Global:$((n + effort - bits)).5 kb/s:7" >&2
exit 0
"""
CALL = ("data/0.txt", "-o", "out.im")


def head(text):
    return " ".join(text.partition("\n\n")[0].replace("# ", "").split())


def test_a_quality_that_the_program_can_report_is_bounded(cli, init):
    scenario, text = init(f'MORE="  --psnr  compute it"\n{ENCODER}', *CALL)
    assert "--psnr" in scenario["target"]["command"] and "answer" not in scenario
    assert scenario["objective"]["subject_to"] == [
        "size <= 1.02 * default.size",
        "psnr >= default.psnr - 0.1",
    ]
    assert set(scenario["parameters"]) == {"effort", "coarse"} and "unseen" in left_out()["crop"]
    assert text.startswith("# The output is lossy") and "answer" not in text
    result = run_safely(cli)
    assert result["incumbent"]["effort"] - (result["incumbent"]["coarse"] == "on") >= 2


def test_without_a_quality_the_options_that_change_the_output_are_left_out(init):
    scenario, text = init(ENCODER, *CALL)
    assert head(text).startswith("The output varies with the options, so it may be lossy")
    assert "cannot measure its quality. So it left out 3 options" in head(text)
    assert set(scenario["parameters"]) == {"buffer"} and scenario["answer"] == {"file": "{scratch}/out.im"}
    notes = tomllib.loads(Path("scenario.notes").read_text())
    assert notes["effort"]["values"] == [0, 1, 2, 3]


def test_a_quality_that_no_option_moves_is_only_an_echo(init):
    scenario, text = init(f'echo "target PSNR: 42" >&2\n{ENCODER}', *CALL)
    assert "metrics" not in scenario and "it left out 3 options" in head(text)


def test_an_output_that_never_repeats_leaves_nothing_to_tune(init):
    scenario, text = init(f"STAMP=$$\n{ENCODER}", *CALL)
    assert text.startswith("# No answer was found") and "answer" not in scenario
    assert not scenario["parameters"] and "checks" not in head(text)


@pytest.mark.parametrize("sink", ['> "$2"; echo "Status: converged"', '; echo "took $$ ms"'])
def test_text_may_be_lossy_too(init, sink):
    script = 'case "$*" in *--b=*) cut=3;; esac\n' + HELP + f'tr -d 0-9 < "$1" | cut -c 1-${{cut:-9}} {sink}'
    scenario, text = init(script, "data/0.txt", "out.txt")
    assert set(scenario["parameters"]) == {"a", "c"} and "it left out 1 option that" in head(text)


@pytest.mark.parametrize(
    ("line", "value", "is_higher_better"),
    [
        ("enc [info]: PSNR Mean Y:44.1 U:90.0 Avg:45.8 Global:45.3 kb/s:80.2", "45.3", True),
        ("Output: 520 bytes Y-U-V-All-PSNR 30.1 41.0 42.0 32.4 dB", "32.4", True),
        ("12 frames in 0.1s, Avg QP:33.0, Global PSNR: 41.2", "41.2", True),
        ("Stream 0 PSNR (Overall/Avg/Y/U/V) 40.1 40.2 39.0", "40.1", True),
        ("mapped to new colours...MSE=3.25 (Q=80)", "3.25", False),
    ],
)
def test_the_figure_for_the_whole_output_is_read(line, value, is_higher_better):
    gauge = gauge_in([line, "done"])
    assert (gauge.of(line), gauge.is_maximized(line)) == (value, is_higher_better)
