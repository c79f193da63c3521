import pytest
from legacy_kit import CORPUS, needs_corpus

from aparamils import InputError, build_scenario
from aparamils.formats import limits, text
from aparamils.formats.instance_lists import read_instance_list


def build(folder, instances, **target):
    return build_scenario(
        target={"command": "solver {params} {instance}", "cutoff": 1, **target},
        parameters={"x": {"values": [0, 1], "default": 0}},
        instances=instances,
        directory=folder,
    )


def names(found):
    return [instance.name for instance in found.instances]


@pytest.fixture
def folder(tmp_path):
    for name in ("my set/a b.cnf", "my set/deep/c.cnf", "my set/.hidden", "odd[1]/d.cnf", "work/e"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    return tmp_path


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("my set", ["my set/a b.cnf", "my set/deep/c.cnf"]),
        ("my set/*", ["my set/a b.cnf"]),
        ("**/c.cnf", ["my set/deep/c.cnf"]),
        ("odd[1]", ["odd[1]/d.cnf"]),
        (["label", 3, "label", "my set/*.cnf"], ["label", "3", "my set/a b.cnf"]),
    ],
)
def test_globs_folders_and_arrays(folder, spec, expected):
    assert names(build(folder, {"train": spec}).train) == expected


@pytest.mark.parametrize("spec", ["my set", "my set/**", "my set/**/*.cnf", "my*/**/**/*"])
def test_a_folder_is_entered_once_however_many_links_lead_to_it(folder, spec):
    for name, goal in {
        "again": ".",
        "b": "deep",
        "deep/up": "..",
        "far": "../odd[1]",
        "self": "self",
    }.items():
        (folder / "my set" / name).symlink_to(goal)
    found = names(build(folder, {"train": spec}).train)
    assert found == ["my set/a b.cnf", "my set/deep/c.cnf", "my set/far/d.cnf"]


def test_a_column_of_groups_follows_the_names_and_is_no_specifics(folder):
    (folder / "odd[1]" / "list").write_text("instance family\nd.cnf hard\nlabel easy\n")
    scenario = build(folder, {"train_file": "odd[1]/list", "groups": "Family"}, directory="work")
    assert list(scenario.train.instances) == [("../odd[1]/d.cnf", ""), ("label", "")]
    assert scenario.train.groups == {"../odd[1]/d.cnf": "hard", "label": "easy"}
    with pytest.raises(InputError, match="no list with a column 'famly'"):
        build(folder, {"train_file": "odd[1]/list", "groups": "famly"})


@pytest.mark.parametrize("seed", [2**63, 18 * 10**18, -(2**63) - 1])
@pytest.mark.parametrize("form", ["{} a\n{} b\n", "{} a\n{} b x\n", "seed,instance\n{1},b\n"])
def test_a_seed_that_cannot_be_stored_is_refused_by_its_line(folder, form, seed):
    (folder / "list").write_text(form.format(2**63 - 1, seed))
    with pytest.raises(InputError, match=f"list:2: the seed {seed} is too large"):
        read_instance_list(folder / "list")


def test_files_are_named_as_the_target_sees_them(folder):
    (folder / "odd[1]" / "list").write_text("d.cnf\n")
    scenario = build(
        folder, {"train": ["odd[1]/d.cnf", "label"], "test_file": "odd[1]/list"}, directory="work"
    )
    assert (names(scenario.train), names(scenario.test)) == (
        ["../odd[1]/d.cnf", "label"],
        ["../odd[1]/d.cnf"],
    )


def test_a_missing_file_and_a_list_taken_for_an_instance_get_a_warning(folder):
    (folder / "list").write_text("work/e\n")
    missing, listed = build(folder, {"train": ["work/e", "work/f"], "test": "list"}).warnings
    assert missing.startswith("instances.train: 'work/f' is not a file")
    assert listed.endswith("write test_file")
    assert build(folder, {"train": ["label", "other"], "test": "work/e"}).warnings == ()


def test_a_tilde_is_the_home_folder(folder, monkeypatch):
    monkeypatch.setenv("HOME", str(folder))
    (folder / "list").write_text("~/my set/a b.cnf\n")
    scenario = build("/", {"train": "~/my set/*.cnf", "test_file": "~/list"}, directory="~/work")
    assert names(scenario.train) == names(scenario.test) == [str(folder / "my set/a b.cnf")]


def test_the_test_fraction_depends_on_the_names_alone(folder):
    labels = [f"i{number}" for number in range(20)]
    one, other = (build(folder, {"train": order, "test_fraction": 0.3}) for order in (labels, labels[::-1]))
    assert len(names(one.test)) == 6
    assert set(names(one.test)) == set(names(other.test)) == set(labels) - set(names(one.train))
    with pytest.raises(InputError, match="cannot be split"):
        build(folder, {"train": ["one"], "test_fraction": 0.5})


@pytest.mark.parametrize(
    ("content", "instances", "seeds"),
    [
        ("a\n\n# note\n b \t\r\na", [("a", ""), ("b", "")], None),
        ("1\n2\n", [("1", ""), ("2", "")], None),
        ("1 # first\n2 # second\n", [("1", ""), ("2", "")], None),
        ("a\t0.5   SAT # note\nb -1,1\n", [("a", "0.5 SAT"), ("b", "-1,1")], None),
        ("7 a\n-1\ta x y \n", [("a", ""), ("a", "x y")], (7, -1)),
        ('"7","a b.cnf","SAT"\n"8","q""r",""\n', [("a b.cnf", "SAT"), ('q"r', "")], (7, 8)),
        ('7,"a b.cnf",SAT\n', [("a b.cnf", "SAT")], (7,)),
        ('"a b.cnf";"SAT"\n', [("a b.cnf", "SAT")], None),
        ('a {"k": 1}\n', [("a", '{"k": 1}')], None),
        ("my set/a b.cnf SAT\nmy other\n", [("my set/a b.cnf", "SAT"), ("my", "other")], None),
        ("5 my set/a b.cnf\n", [("my set/a b.cnf", "")], (5,)),
    ],
)
def test_list_layouts(folder, content, instances, seeds):
    (folder / "list").write_text(content)
    found = read_instance_list(folder / "list", folder)
    assert (list(found.instances), found.seeds) == (instances, seeds)


@pytest.mark.parametrize("content", ["1 a\n2 b\nc\n", 'a\nb\n"c d\n'])
def test_a_faulty_line_is_named(folder, content):
    (folder / "list").write_text(content)
    with pytest.raises(InputError, match="list:3"):
        read_instance_list(folder / "list")


def test_limits_and_binary_files_are_refused(folder, monkeypatch):
    path = folder / "list"
    path.write_bytes(bytes(range(256)))
    with pytest.raises(InputError, match="not a text file"):
        read_instance_list(path)
    with path.open("wb") as file:
        file.truncate(text.MAX_FILE_SIZE + 1)
    with pytest.raises(InputError, match="larger than 256 MB"):
        read_instance_list(path)
    monkeypatch.setattr(limits, "MAX_INSTANCES", 2)
    path.write_text("a\nb\nc")
    with pytest.raises(InputError, match="more than 2 instances"):
        read_instance_list(path)


@needs_corpus
def test_real_lists_have_their_documented_layout():
    rows = [line.split("\t") for line in (CORPUS / "MANIFEST.tsv").read_text().splitlines()]
    layouts = {row[0]: row[3] for row in rows if row[0].startswith("instances/")}
    assert layouts
    for name, layout in layouts.items():
        found = read_instance_list(CORPUS / name)
        columns = (
            ["seed"] * (found.seeds is not None) + ["name"] + ["specifics"] * bool(found.instances[0][1])
        )
        assert " ".join(columns) == layout, name
