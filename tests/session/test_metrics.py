"""Metrics are stored with their runs."""

import pytest

import aparamils


@pytest.fixture
def tune(toy):
    toy.write(deterministic=True, before='echo "size $(( $3 + 1 ))"; test $4 = 0 && echo "rare 1"')
    plain = toy.file.read_text()

    def tune(metrics, objective="", **options):
        text = plain.replace('measure = "quality"\n', f'measure = "quality"\n{objective}\n')
        text = text.replace("focused", "guided") if objective else text
        toy.file.write_text(f"{text}[metrics]\n{metrics}\n")
        before = len(toy.calls())
        return toy.tune(**{"runs": 500, **options}), len(toy.calls()) - before

    return tune


def test_only_runs_that_lack_a_metric_are_repeated(tune):
    size = "size = { pattern = 'size (\\S+)' }"
    assert tune("")[1] == 60
    assert tune(size, runs=25)[1] == 25
    result, calls = tune(size)
    assert (calls, result.metrics["size"], result.default_metrics["size"]) == (35, 3, 1)
    assert all(run["metrics"]["size"] == run["configuration"]["a"] + 1 for run in result.runs)
    renamed, calls = tune(size.replace("size =", "bytes ="))
    assert (calls, renamed.metrics["bytes"], tune("")[1]) == (0, 3, 0)


def test_a_metric_that_some_runs_lack_is_reported_and_not_sought_again(tune):
    rare = "rare = { pattern = 'rare (\\S+)' }"
    assert any("metric rare" in text for text in tune(rare)[0].warnings)
    assert tune(rare, seed=4)[1] == 0


def test_a_needed_metric_that_no_run_gives_stops_the_search(tune):
    with pytest.raises(aparamils.TargetError, match=r"metric size\nCompare metrics\.size\.pattern"):
        tune("size = { pattern = 'sise (\\S+)' }", 'subject_to = ["size <= 2"]')
