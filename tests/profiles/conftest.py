import pytest

# It lists its options as CaDiCaL does, and prints its arguments.
PROGRAM = """\
#!/bin/sh
if [ "$1" = --help ]; then
    echo "--depth=1..40 [1e1]"; echo "--mode= [fast]"; echo "--cache= [true]"; echo "--width= [false]"
    exit 1
fi
echo "called with $*"
echo "answer 42"
"""
PROFILE = r"""
[profile]
about = "toy solver"
install = "make toy"
binaries = ["toy"]
list_options = "--help"
option_pattern = '^--{name}=(?:(?P<low>\d+)\.\.(?P<high>\d+))? \[(?P<default>\S+)\]'
aliases = { depth = '-d\d*' }
native_header = "[toy]\n"
native_line = "{name}: {value}"

[target]
command = "{program} --seed={seed} {params} {instance}"

[answer]
pattern = 'answer (\d+)'

[search]
start = [{ depth = 3, gone = 1 }, { gone = 1 }, { depth = 90 }, { mode = "deep" }]

[space]
forbidden = ["gone == 1 && depth == 2", "mode == deep && depth == 1"]

[parameters]
depth = { range = [1, 100], integer = true, default = 5 }
mode = { values = ["fast", "deep"], default = "fast" }
gone = { values = [0, 1], default = 0 }
cache = { values = [false, true], default = false, when = "gone == 1" }
width = { range = [1, 9], integer = true, default = 2 }
"""


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """A folder with the profile toy.toml and six instances, and the program on PATH."""
    (tmp_path / "my bin").mkdir()
    (tmp_path / "my bin" / "toy").write_text(PROGRAM)
    (tmp_path / "my bin" / "toy").chmod(0o755)
    (tmp_path / "toy.toml").write_text(PROFILE)
    for number in range(6):
        (tmp_path / f"{number}.in").touch()
    monkeypatch.setenv("PATH", str(tmp_path / "my bin"), prepend=":")
    monkeypatch.chdir(tmp_path)
    return tmp_path
