from itertools import product
from random import Random

import pytest
from common import prepare
from common.catalogue import CATALOGUE, size
from common.generators.auctions import regions
from common.generators.sat import colouring, completion, latin_square, small_world, swgcp
from hypothesis import given, settings
from hypothesis import strategies as st

import aparamils

seeded = settings(derandomize=True, max_examples=20, deadline=None)
seeds = st.integers(0, 10**6)


def models(formula):
    return sum(
        all(
            any(values[abs(literal) - 1] == (literal > 0) for literal in clause) for clause in formula.clauses
        )
        for values in product([False, True], repeat=formula.variables)
    )


@seeded
@given(seeds, st.integers(1, 15))
def test_a_latin_square_has_each_symbol_once_in_every_row_and_column(seed, order):
    square = latin_square(Random(seed), order)
    assert [sorted(line) for line in [*square, *zip(*square, strict=True)]] == [
        list(range(order))
    ] * 2 * order


@pytest.mark.parametrize(
    ("square", "completions"),
    [
        ([[None, None], [None, None]], 2),
        ([[0, None], [None, 1]], 0),
        ([[0, 1, 2], [None, None, None], [None, None, None]], 2),
    ],
)
def test_the_models_of_a_partial_square_are_its_completions(square, completions):
    assert models(completion(square)) == completions


@pytest.mark.parametrize(("colours", "colourings"), [(2, 0), (3, 6)])
def test_the_models_of_a_triangle_are_its_colourings(colours, colourings):
    assert models(colouring(3, {(0, 1), (1, 2), (0, 2)}, colours)) == colourings


@seeded
@given(seeds, st.integers(20, 60), st.floats(0, 1))
def test_rewiring_keeps_the_number_of_edges_and_moves_at_most_its_share(seed, vertices, share):
    ring, edges = (small_world(Random(seed), vertices, 10, each) for each in (0, share))
    assert len(edges) == len(ring) == 5 * vertices
    assert len(edges - ring) <= round(share * len(ring))
    assert all(0 <= one < other < vertices for one, other in edges)


def test_colouring_problems_have_the_papers_clauses_per_variable():
    formula = swgcp(Random(1), (100, 500), (-8, -5))
    assert len(formula.clauses) / formula.variables == pytest.approx(13902 / 1813, abs=0.01)


def test_auctions_have_about_the_papers_193_rows_and_fit_the_free_cplex():
    auction = regions(Random(1), 100, 500)
    assert len(auction.objective) == 500
    assert 180 < len(auction.rows) < 205
    assert min(auction.objective.values()) > 0


@pytest.mark.parametrize("name", CATALOGUE)
def test_a_seed_gives_one_problem_and_another_seed_another(name):
    recipe = CATALOGUE[name]
    first, again, other = (recipe.generate(Random(seed), **recipe.tiny.settings) for seed in (1, 1, 2))
    assert first == again != other


def test_instances_are_generated_once_and_anew_for_other_settings(tmp_path):
    folder = tmp_path / "size"
    prepare.generate_once("quickstart", size(2, vertices=(12, 12), degree=4), folder)
    assert len({path.read_text() for path in folder.glob("*/*.lp")}) == 4
    (folder / "train/0000.lp").write_text("kept")
    prepare.generate_once("quickstart", size(2, vertices=(12, 12), degree=4), folder)
    assert (folder / "train/0000.lp").read_text() == "kept"
    prepare.generate_once("quickstart", size(1, vertices=(12, 12), degree=4), folder)
    assert [path.read_text()[:6] for path in folder.glob("*/*.lp")] == ["vertex"] * 2


def test_a_failed_generation_leaves_no_instances(tmp_path):
    with pytest.raises(TypeError):
        prepare.generate_once("quickstart", size(2), tmp_path / "size")
    assert not (tmp_path / "size").exists()


def test_another_size_keeps_the_space_and_the_target():
    pytest.importorskip("clingo")
    tiny, default = (
        aparamils.load_scenario(prepare.prepare("quickstart", each)) for each in ("tiny", "default")
    )
    assert tiny.space == default.space
    assert tiny.target.command == default.target.command
    assert tiny.target.directory.resolve() == default.target.directory.resolve()
    assert (len(tiny.train.instances), len(default.train.instances)) == (3, 50)
