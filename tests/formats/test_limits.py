"""Input past a limit is refused before it is parsed: each file here ends in a fault of syntax."""

import pytest

from aparamils import InputError
from aparamils.formats import limits
from aparamils.formats.instance_lists import read_instance_list
from aparamils.formats.load import load_file
from aparamils.space import expression, space

TOML = '[target]\ncommand = "solve {params}"\n'


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    for module in (limits, space):
        monkeypatch.setattr(module, "MAX_PARAMETERS", 3)
    for name in ("MAX_VALUES", "MAX_INSTANCES"):
        monkeypatch.setattr(limits, name, 3)
    monkeypatch.setattr(limits, "MAX_LINE_LENGTH", 30)
    monkeypatch.setattr(expression, "MAX_EXPRESSION_LENGTH", 30)


@pytest.mark.parametrize(
    ("start", "item", "end", "message"),
    [
        (TOML + "[parameters]\n", "pN = { values = [0], default = 0 }\n", "=", ":7: .* 3 parameters"),
        (TOML, "[parameters.pN]\nvalues = [0]\ndefault = 0\n", "=", ":14: .* 3 parameters"),
        (TOML + "[parameters.x]\nvalues = [", "N, ", "] =", ":4: a parameter has 4 values"),
        (TOML + "[instances]\ntrain = [", '"a,N",\n', "] =", ":4: .* 3 instances"),
        (TOML + "[instances]\ntest = [", '{ name = "N", seed = 1 },', "] =", ":4: .* 3 instances"),
        ("", "pN {0, 1} [0]\n", "=", ":4: .* 3 parameters"),
        ("a {0, 1} [0]\nb {0} [0]\n", "b | a != (N\n", "", ":6: .* 30 characters"),
        ("", 'pN "-p" c (0, 1)\n', "=", ":4: .* 3 parameters"),
        ("hyperparameters:\n", "- {type: constant, name: pN}\n", "]", ":5: .* 3 parameters"),
        ("hyperparameters:\n- choices:\n", "  - N\n", "]", ":2: a parameter has 4 values"),
    ],
)
def test_one_item_too_many_is_refused_with_its_line(tmp_path, start, item, end, message):
    for count, expected in ((4, message), (3, "not valid|cannot read|expected")):
        (tmp_path / "f").write_text(start + "".join(item.replace("N", str(n)) for n in range(count)) + end)
        with pytest.raises(InputError, match=expected):
            load_file(tmp_path / "f")


def test_a_remainder_in_a_remainder_cannot_grow_without_end(tmp_path):
    (tmp_path / "f").write_text('a "-a" i (0, 9)\nb "-b" c (x) | a %% 7 %% 5 %% 3 %% 2 == 1')
    with pytest.raises(InputError, match=r"f:2: the expression is longer"):
        load_file(tmp_path / "f")


def test_a_list_has_few_and_short_lines(tmp_path):
    path = tmp_path / "list"
    path.write_text("# three\n\na\n \nb\nc\n\n")
    assert len(read_instance_list(path).instances) == 3
    path.write_text("a\n" + "b," * 20)
    with pytest.raises(InputError, match="list:2: the line is longer than 30"):
        read_instance_list(path)
