import gzip
import statistics
from random import Random

import pytest
from simulator.surrogate import SurrogateLandscape

from aparamils.runs.records import Instance
from aparamils.space.parameter import Choice
from aparamils.space.space import compile_space

pytest.importorskip("sklearn")


def seconds(rng, mode, instance):
    """The mode "wild" is faster, but one run in five never ends."""
    if mode == "wild" and rng.random() < 0.2:
        return 100
    return {"slow": 1, "wild": 0.1}[mode] * (1 + 2 * instance) * rng.uniform(0.5, 1.5)


@pytest.fixture(scope="module")
def landscape(tmp_path_factory):
    rng, lines = Random(0), ["mode,instance,status,seconds"]
    for k in range(1200):
        mode, instance = rng.choice(["slow", "wild"]), rng.randrange(2)
        time, captime = seconds(rng, mode, instance), 0.6 if k % 3 == 0 and mode == "slow" else 10
        lines.append(f"{mode},{instance},{'success' if time < captime else 'timeout'},{min(time, captime)}")
    path = tmp_path_factory.mktemp("recording") / "runs.csv.gz"
    path.write_bytes(gzip.compress("\n".join(lines).encode()))
    return SurrogateLandscape(compile_space([Choice("mode", ("slow", "wild"), "slow")]), path, cutoff=10)


def replayed(landscape, mode, instance):
    return [landscape.outcome({"mode": mode}, Instance(instance), seed)[0] for seed in range(1000)]


def test_capped_runs_do_not_make_a_configuration_look_fast(landscape):
    assert landscape.true_cost({"mode": "slow"}) == pytest.approx(2, rel=0.12)  # 1.5 if bounds were times


def test_hardness_noise_and_tails_are_replayed(landscape):
    easy, hard = (replayed(landscape, "slow", instance) for instance in "01")
    assert statistics.median(hard) / statistics.median(easy) == pytest.approx(3, rel=0.2)
    assert max(easy) / min(easy) > 2.5
    assert sum(time > 10 for time in replayed(landscape, "wild", "0")) == pytest.approx(200, abs=60)
