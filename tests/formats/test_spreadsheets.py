"""Instance lists as spreadsheets, R and pandas save them."""

import re

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from aparamils import InputError, build_scenario
from aparamils.formats.instance_lists import read_instance_list

A, B = "inst/a.cnf", "inst/b b.cnf"
NAMES = [(A, ""), (B, "")]
WITH_STATUS = [(A, "SAT"), (B, "UNSAT")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lists")
    (folder / "inst").mkdir()
    for name in (A, B, "inst/c,d.cnf", "bare", "other"):
        (folder / name).touch()
    return folder


def read(folder, text, name="list", **options):
    (folder / name).write_text(text.replace("$A", A).replace("$B", B))
    return read_instance_list(folder / name, folder, **options)


def as_plain(text):
    """What the rule for plain lists makes of lines without quotes, comments or blanks in names."""
    rows = [line.split() for line in text.replace("$A", A).splitlines()]
    seeded = all(len(row) > 1 and row[0].isdecimal() for row in rows)
    return [(row[seeded], " ".join(row[seeded + 1 :])) for row in rows]


@pytest.mark.parametrize(
    ("text", "instances", "seeds"),
    [
        ("instance\n$A\n$B\n", NAMES, None),
        ("File name\n$A\n$B\n", NAMES, None),
        ("$A,SAT\n$B,UNSAT\n", WITH_STATUS, None),
        ("$A, SAT\n$B, UNSAT\n", WITH_STATUS, None),
        ("$A;SAT;\n;;\n$B;UNSAT;\n", WITH_STATUS, None),
        ("$A,\n$B,\n,\n", NAMES, None),
        ('"$A","SAT"\n"$B","UNSAT"\n"",""\n', WITH_STATUS, None),
        ("7,$A\n8,$B\n", NAMES, (7, 8)),
        ("seed\tinstance\n7\t$A\n8\t$B\n", NAMES, (7, 8)),
        ("seed instance\n7 $A\n8 $B\n", NAMES, (7, 8)),
        ("Status,Instance,Seed\nSAT,$A,7.0\nUNSAT,$B,1e+05\n", WITH_STATUS, (7, 100000)),
        ("sep=;\nMy instances;\n;\ninstance;status\n$A;SAT\n$B;UNSAT\n", WITH_STATUS, None),
        ("Test instances\n\ninstance\n$A\n$B\n", NAMES, None),
        (",instance,status\n0,$A,SAT\n5,$B,UNSAT\n", WITH_STATUS, None),
        ("Unnamed: 0,instance\n0,$A\n1,$B\n", NAMES, None),
        (",0\n0,$A\n1,$B\n", NAMES, None),
        ('"","x"\n"1","$A"\n"2","$B"\n', NAMES, None),
        ('"instance" "status"\n"1" "$A" "SAT"\n"2" "$B" "UNSAT"\n', WITH_STATUS, None),
        ("#,instance\n1,$A\n2,$B\n", NAMES, None),
        ("0,7,$A\n1,9,$B\n", NAMES, (7, 9)),
        ("| instance | status |\n|---|---|\n| $A | SAT |\n| $B | UNSAT |\n", WITH_STATUS, None),
        ("instance,status\n$A,SAT\ninstance,status\n$B,NA\n", [(A, "SAT"), (B, "")], None),
        ("instance;time\n$A;0,5\n$B;12\n", [(A, "0.5"), (B, "12")], None),
        ("instance;optimum\n$A;1.042,25\n$B;\u22123\n", [(A, "1042.25"), (B, "-3")], None),
        ('instance,optimum\n$A,"1,042.25"\n$B,1.2.3\n', [(A, "1042.25"), (B, "1.2.3")], None),
        ('instance,status\n"inst/c,d.cnf",SAT\n', [("inst/c,d.cnf", "SAT")], None),
        ("instance,optimum\nbare,3\nother,4\n", [("bare", "3"), ("other", "4")], None),
        ("bare,3\nother,4\n", [("bare", "3"), ("other", "4")], None),
        ("instance,seed\n10,7\n20,8\n", [("10", ""), ("20", "")], (7, 8)),
    ],
)
@pytest.mark.parametrize("name", ["list", "list.csv"])
def test_a_table_reads_like_the_clean_list(folder, name, text, instances, seeds):
    found = read(folder, text, name)
    assert (list(found.instances), found.seeds) == (instances, seeds)
    has_real_header = re.match(r"[^$\n]*[,;|\t][^$\n]*\n", text) and not text.startswith(("sep=", "bare"))
    if has_real_header or (name == "list.csv" and text.startswith(("instance", "$A", "bare"))):
        assert found.notes == ()
    elif name == "list":
        assert found.notes


@pytest.mark.parametrize(
    ("text", "instances"),
    [
        ("instance\niris\nwine\n", [("iris", ""), ("wine", "")]),
        ("far/x.cnf,SAT\nfar/y.cnf,UNSAT\n", [("far/x.cnf", "SAT"), ("far/y.cnf", "UNSAT")]),
    ],
)
def test_without_other_evidence_the_extension_decides(folder, text, instances):
    assert list(read(folder, text, "list.CSV").instances) == instances
    plain = read(folder, text)
    assert (list(plain.instances), len(plain.notes)) == (as_plain(text), 1)


@pytest.mark.parametrize(
    "text",
    [
        "p1 easy instance\np2 hard one\n",
        "p1 easy\np2 hard instance\np3 hard\n",
        "p1\teasy\np2\tinstance\np3\thard\n",
        "p1 file name\np2 seed\n",
        "train_instances\ntest_instances\nmore\n",
        "0\na.cnf\nb.cnf\nc.cnf\n",
        "toy\nsets.iris\nsets.wine\nsets.digits\n",
        "toy\ntiny\n$A\n$A 1\n$A 2\n",
        "p0\np1 a.sol\np2 b.sol\np3 c.sol\n",
        "p0\np1 $A\np2 $A\np3 $A\n",
        "1 10 a.sol\n2 20 b.sol\n3 30 c.sol\n",
        "1 10 $A\n2 20 $A\n3 30 $A\n",
        "1\t10\t$A\n2\t20\t$A\n",
        "graph,1.col\ngraph,2.col\n",
        "a.cnf;1\nb.cnf;2\n",
        "a|SAT\nb|UNSAT\n",
        "p1 x,$A\np2 y,$A\n",
        "a 1\nb 2\ntotal 3\n",
        "a NA\nb 1,5\n",
        "a\n---\nb\n",
        "123456789012345678901234567 composite\n",
    ],
)
def test_words_and_marks_make_no_table(folder, text):
    expected = [tuple(text.split())] if "composite" in text else as_plain(text)
    assert list(read(folder, text).instances) == expected


_WORDS = ["$A", "bare", "a.cnf", "p1", "7", "instance", "file", "seed", "status", "SAT", "x", "total", "-"]
_LINES = st.lists(st.sampled_from([*_WORDS, *" \t,;|" * 2]), min_size=1, max_size=5).map("".join)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(_LINES.filter(str.strip), min_size=1, max_size=5, unique_by=lambda line: tuple(line.split())))
def test_a_list_is_plain_or_has_a_real_header_or_a_warning(folder, lines):
    text = "\n".join(lines)
    numbered = {len(line.split()) > 1 and line.split()[0].isdecimal() for line in lines}
    assume(len(numbered) == 1)
    try:
        found = read(folder, text)
    except InputError:
        return
    has_header = re.search("instance|file|x", lines[0]) and re.search("[,;|\t]", lines[0])
    assert found.notes or has_header or list(found.instances) == as_plain(text)


@pytest.mark.parametrize(
    ("text", "instances"),
    [
        ("inst/c,d.cnf\n", [("inst/c,d.cnf", "")]),
        ("$A 1,2\n$B 3,4\n", [(A, "1,2"), (B, "3,4")]),
        ("10,20\n30,40\n", [("10,20", ""), ("30,40", "")]),
        ("n=3;k=2\nn=4;k=2\n", [("n=3;k=2", ""), ("n=4;k=2", "")]),
        ("$A,bare\n$A,other\n", [(f"{A},bare", ""), (f"{A},other", "")]),
        ("inst/missing.cnf\n$A\n$B\n", [("inst/missing.cnf", ""), *NAMES]),
        ("gone\nbare\nother\n", [("gone", ""), ("bare", ""), ("other", "")]),
        ("file\nnetwork\n", [("file", ""), ("network", "")]),
        ("one\ntwo\ninstance\nfour\n", [("one", ""), ("two", ""), ("instance", ""), ("four", "")]),
        ("first $A\nsecond $A\n", [("first", A), ("second", A)]),
        ("small\n$A 1\n$B 2\nlarge\n", [("small", ""), (A, "1"), (B, "2"), ("large", "")]),
        ("instance_1\ninstance_2\n", [("instance_1", ""), ("instance_2", "")]),
        ("x 1\ny 2\n", [("x", "1"), ("y", "2")]),
        ("(a);x\n(b);y\n", [("(a);x", ""), ("(b);y", "")]),
        ("-- case\n++ case\n", [("--", "case"), ("++", "case")]),
        ("task expected\n", [("task", "expected")]),
    ],
)
def test_a_plain_list_keeps_its_meaning(folder, text, instances):
    assert list(read(folder, text).instances) == instances


@pytest.mark.parametrize(
    ("text", "instances", "note"),
    [
        ("Datei\n$A\n$B\n", NAMES, "list:1: 'Datei' is taken for a heading"),
        ("instance,status,owner\n$A,SAT,x\n$B,UNSAT,y\n", WITH_STATUS, "left out: 'owner'"),
        ("Runs;\ninstance;status\n$A;SAT\n$B;UNSAT\n", WITH_STATUS, "list:1: 'Runs' is taken for a heading"),
        ("0,$A\n1,$B\n", NAMES, "read as seeds"),
        ("iris,3\nwine,4\n", [("iris,3", ""), ("wine,4", "")], "is read as one name"),
        ("instance,time\n$A,1\n$B,2\nTotal,3\n", [(A, "1"), (B, "2")], "list:4"),
    ],
)
def test_a_guess_becomes_a_warning(folder, text, instances, note):
    read(folder, text)
    scenario = build_scenario(
        target={"command": "solver {params} {instance}", "cutoff": 1},
        parameters={"x": {"values": [0, 1], "default": 0}},
        instances={"train_file": "list"},
        directory=folder,
    )
    assert list(scenario.train.instances) == instances
    assert any(note in warning for warning in scenario.warnings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed,instance\n7,$A\n,$B\n", "list:3: the seed is missing"),
        ("seed,instance\n1.23457E+11,$A\n", "list:2: the seed '1.23457E\\+11' is not"),
        ("instance,status\n$A,SAT\n,SAT\n", "list:3: the instance has no name"),
        ("instance,status\n$A,SAT\ninst/c,d.cnf,SAT\n", "list:3: this row has more cells"),
        ('instance,status\n$A,"SAT\n$B,SAT\n', "list:2: a quote is not closed"),
        ("instance;optimum\n$A;1,234\n", "decimals or thousands"),
        ("5,7,$A\n3,9,$B\n", "any may hold the seeds"),
    ],
)
def test_an_ambiguous_or_faulty_table_is_refused(folder, text, message):
    with pytest.raises(InputError, match=message):
        read(folder, text)


def test_a_seed_file_needs_seeds_and_a_workbook_is_named(folder):
    with pytest.raises(InputError, match="no column of seeds"):
        read(folder, "instance\n$A\n", seeded=True)
    (folder / "list.xlsx").write_bytes(b"PK\3\4\0\0")
    with pytest.raises(InputError, match="Save its sheet as CSV"):
        read_instance_list(folder / "list.xlsx")


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.lists(
        st.sampled_from([*',;\t|\n\n" #', "$A", "$B", "7", "0", "1", "instance", "seed", "SAT"]), max_size=20
    )
)
def test_any_text_is_read_or_refused(folder, pieces):
    try:
        found = read(folder, "".join(pieces))
    except InputError:
        return
    assert all(instance.name for instance in found.instances)
    assert found.seeds is None or len(found.seeds) == len(found.instances)
