import gzip

import pytest

from aparamils.errors import InputError
from aparamils.portfolio.features import read_features
from aparamils.portfolio.standalone.counts import own_features
from aparamils.portfolio.standalone.selection import printed_features

CNF = "c a comment\np cnf 3 2\n1 -2 0\n-1 2 3 0\n"
MPS = """NAME m
ROWS
 N cost
 L a
 E b
COLUMNS
    M1 'MARKER' 'INTORG'
    x cost 1 a 1
    M2 'MARKER' 'INTEND'
    y a 1 b 1
    z b 2
RHS
ENDATA
"""
LP = "Minimize\n obj: x + 2 y\nSubject To\n a: x + y <= 4\n b: y - 1.5 z = 1\nBinary\n x\nEnd\n"


@pytest.mark.parametrize("text", [CNF, MPS, LP])
@pytest.mark.parametrize(
    "saved", [str.encode, lambda text: gzip.compress(text.replace("\n", "\r\n").encode())]
)
def test_a_file_is_counted_by_its_content(tmp_path, text, saved):
    (path := tmp_path / "instance").write_bytes(saved(text))
    found = own_features(str(path))
    assert (found["bytes"], found["variables"], found["constraints"]) == (path.stat().st_size, 3, 2)
    own = {"binary_clauses": 1 / 2} if text == CNF else {"integer_variables": 1 / 3, "equations": 1 / 2}
    assert own.items() <= found.items()


def test_any_other_file_has_its_size_and_a_name_has_nothing(tmp_path):
    (path := tmp_path / "photo").write_bytes(bytes(range(256)))
    assert [own_features(str(each)) for each in (path, tmp_path, "absent")] == [{"bytes": 256}, {}, {}]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1 2.5\n", {"f0": 1, "f1": 2.5}),
        ("reading a.cnf\nn,m,r\n3,,nan\n", {"f0": 3, "f1": None, "f2": None}),
        ('log\n{"n": 3, "m": null, "kind": "sat"}', {"n": 3, "m": None, "kind": None}),
        ("{broken", {}),
    ],
)
def test_a_command_prints_numbers_or_an_object(text, values):
    assert printed_features(text) == values


def test_a_table_from_a_spreadsheet_reads_like_a_clean_one(tmp_path):
    (path := tmp_path / "f.csv").write_text("Instance;feature_seconds;n;m\r\na;0,5;1,5;\r\n", "utf-8-sig")
    assert read_features(path, tmp_path) == {"a": ({"n": 1.5, "m": None}, 0.5, "")}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("instance,n\na,1\na,2\n", "f.csv:3: 'a' has two rows"),
        ("instance,n\na,many\n", "f.csv:2"),
        ("instance,n,n\na,1,2\n", "two columns"),
        ("instance,feature_seconds,n\na,-1,2\n", "f.csv:2: feature_seconds is -1"),
    ],
)
def test_a_wrong_table_is_refused_by_line(tmp_path, text, message):
    (path := tmp_path / "f.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_features(path, tmp_path)
