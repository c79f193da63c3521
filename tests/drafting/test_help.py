"""Made-up help texts, one for each style."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aparamils.drafting.candidates import propose
from aparamils.drafting.exclusions import reason_in_words
from aparamils.drafting.help.reader import read_options


def digest(option):
    bounds = option.bounds and f"{option.bounds.low:g}..{option.bounds.high:g}"
    typed = option.flag if option.separator is None else " ".join(option.words("V"))
    parts = [
        typed,
        option.opposite,
        "|".join(option.choices),
        bounds,
        option.default and f"={option.default}",
    ]
    return " ".join(filter(None, parts))


STYLES = {
    "gnu": (
        "  -b, --beam=NUM     width of the beam, between 1 and 64;\n"
        "                     the default is 8\n"
        "      --walk=KIND    `lazy' (default), `eager' or `mixed'\n"
        "  -1 ... -7          effort; default is 4\n",
        ["--beam=V 1..64 =8", "--walk=V lazy|eager|mixed =lazy", "-V 1..7 =4"],
    ),
    "getopt": (
        " -k <n>   neighbours (default 5)\n -L#      lookahead (0-3)\n -x       cross over\n",
        ["-k V =5", "-LV 0..3", "-x"],
    ),
    "argparse": (
        "options:\n  -t HEAT, --heat HEAT  at the start (default:\n                        2.5)\n"
        "  --move {swap,flip}    (default: flip)\n  --memo, --no-memo     remember (default: True)\n",
        ["--heat V =2.5", "--move V swap|flip =flip", "--memo --no-memo =on"],
    ),
    "click": (
        "  --depth INTEGER RANGE  Of the tree.  [default: 4; 1<=x<=30]\n"
        "  --kind [a|b]           Kind.  [default: b]\n  --rough / --fine       Mesh.  [default: fine]\n",
        ["--depth V 1..30 =4", "--kind V a|b =b", "--rough --fine =off"],
    ),
    "boxes": (
        "╭─ Options ───╮\n│ --depth   -d      INTEGER  Of the tree [default: 4] │\n"
        "│ --memo    --no-memo        Remember [default: no-memo] │\n╰───╯\n",
        ["--depth V =4", "--memo --no-memo =off"],
    ),
    "clap": (
        "  -o, --order <ORDER>\n          Of the queue\n\n          [default: fifo]\n"
        "          [possible values: fifo,\n          lifo]\n\n"
        "      --pick <PICK>\n          Possible values:\n"
        "          - near: the closest\n          - far:  the farthest\n",
        ["--order V fifo|lifo =fifo", "--pick V near|far"],
    ),
    "boost": (
        "Search:\n  -g [ --grow ] arg (=1.5)  Factor\n  --pick arg (=old)         {old,new} Which one\n",
        ["--grow V =1.5", "--pick V old|new =old"],
    ),
    "minisat": (
        "  -tidy, -no-tidy       (default: on)\n\n        Tidy up\n\n"
        "  -fade     = <double> (   0 ..    1) (default: 0.9)\n",
        ["-tidy -no-tidy =on", "-fade=V 0..1 =0.9"],
    ),
    "gflags": (
        "  Flags from main.cc:\n    -buckets (in the table) type: int32\n      default: 64\n"
        "    -prune (cut branches) type: bool default: true\n",
        ["-buckets=V =64", "-prune=V true|false =true"],
    ),
    "abseil": (
        "  --[no]prune: Cut branches.\n    (default: 'true')\n  --beam: Width.\n    (default: '8')\n"
        "    (an integer)\n",
        ["--prune --noprune =on", "--beam=V =8"],
    ),
    "stacked": (
        "   -w <arg>\n  --weight=<arg>\n    Of a symbol. The default is 3.\n\n"
        "   -c\n  --condense\n    Shorten.\n",
        ["--weight=V =3", "--condense"],
    ),
    "go": ("  -beam int\n    \twidth (default 8)\n", ["-beam V =8"]),
    "words": (
        "[module] tree\n    order (unsigned int) 0 - oldest, 1 - newest, 2 - any (default: 1)\n"
        "    fold (bool) (default: false)\n",
        ["tree.order=V 0|1|2 =1", "tree.fold=V true|false =false"],
    ),
    "pairs": (
        "   --warm      start warm (default)\n   --nowarm    start cold\n   -P0   no pivots\n"
        "   -P1   some pivots (default)\n",
        ["--warm --nowarm =on", "-PV 0|1 =1"],
    ),
    "states": (
        "  -ffold      \t\t[enabled]\n  -fmodel=[cheap|dear] \tcheap\n  --knob=span=<1,64> \t8\n",
        ["-ffold -fno-fold =on", "-fmodel=V cheap|dear =cheap", "--knob=span=V 1..64 =8"],
    ),
    "explained ends": (
        "  -m <int> ..... method (0=fast, 6=slowest), default=4\n"
        "  -s <int> ..... shaping (0:off, 100:max), default=50\n"
        "  -f <int> ..... filter (0=off..100), default=60\n"
        "  -k <int> ..... edge (0:most .. 7:least sharp), default=0\n"
        "  -z <int> ..... level in [0:fast, ..., 9:slowest]\n"
        "  -u <int> ..... kind (0=none, 1=some, 5=all), default=1\n",
        ["-m V 0..6 =4", "-s V 0..100 =50", "-f V 0..100 =60", "-k V 0..7 =0", "-z V 0..9", "-u V 0|1|5 =1"],
    ),
    "bullets": (
        "  --pick=MODE  Available modes are:\n      + inner (default)\n        Use the inner rule.\n"
        "      + outer\n        Do not.\n",
        ["--pick=V inner|outer =inner"],
    ),
    "keywords": ("Integer parameters:\n beam(Width) pass(es)\n", ["beamWidth=V", "passes=V"]),
}


@pytest.mark.parametrize("style", STYLES)
def test_a_style_is_read(style):
    text, expected = STYLES[style]
    assert [digest(option) for option in read_options(text)] == expected


@pytest.mark.parametrize(
    "entry",
    [
        "-m=[integer] : order by mean (m=1) or median (m=2) cost (default value is 0)",
        "-m=[integer] : (0) none, (1) mean, (2) median (default value is 0)",
    ],
)
def test_numbers_that_a_description_explains_are_the_choices(entry):
    assert read_options(f"  {entry}")[0].choices == ("0", "1", "2")


@pytest.mark.parametrize(
    ("entry", "reason"),
    [
        ("--in-place  simplify", "delete files"),
        ("--consume  unlink the instance when done", "delete files"),
        ("--maxconfl N  conflicts", "limit"),
        ("--patience N  stop after N rounds without gain", "limit"),
        ("--relGap X  relative", "tolerance"),
        ("--wide  use an incompatible wide-window bitstream", "exactness"),
        ("--big  wider window. WARNING: this format is not compatible with RFC 1", "standard format"),
        ("-j N  number of threads", "threads"),
        ("-z  print the tree", "printed"),
        ("--conversion N  of branches to moves", None),
        ("--prune N  remove clauses above this size", None),
    ],
)
def test_words_leave_out_what_trials_cannot_clear(entry, reason):
    (option,) = read_options(f"  {entry}")
    assert reason in reason_in_words(option) if reason else reason_in_words(option) is None


@pytest.mark.parametrize(
    ("about", "ends"),
    [
        ("(0:off, 100:max), default=50", (0, 100)),
        ("(0..500), default=3", (0, 500)),
        ("(0:small..100:big), default=7.5", (0, 100)),
        ("(1..1000000), default=300", (30, 3000)),
    ],
)
def test_a_range_has_the_stated_bounds_unless_they_are_vast(about, ends):
    values = propose(*read_options(f"  -x <n>  {about}")).values
    assert (min(values), max(values)) == ends


PIECES = [
    "\n  --opt",
    "\n -no-opt",
    "\n -3",
    ", ",
    "=",
    " ",
    "  ",
    "<double>",
    "N",
    "{a,b}",
    "bool",
    "[0]",
    "#",
]
PIECES += ["(default: ", "0", "-1", "0.5", "1e999", "inf", "..", "7", "(", ")", "[", "]", "-", "|", "300"]


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_help_gives_only_domains_with_another_value_than_the_default(text):
    for option in read_options(f"  --opt={text}"):
        if candidate := propose(option):
            assert candidate.values and candidate.default not in candidate.values
            if candidate.is_range and option.bounds:
                assert all(option.bounds.low <= value <= option.bounds.high for value in candidate.values)
