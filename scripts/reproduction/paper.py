"""Tables 3 to 8 of Hutter, Hoos, Leyton-Brown and Stützle (JAIR 36, 2009), in the simulator."""

from statistics import fmean

from .markdown import p_value, spread, table
from .sessions import Plan, Sessions

SCENARIOS = ("saps-swgcp", "spear-swgcp", "saps-qcp", "spear-qcp", "cplex-regions100")
SPEED_UPS = dict(zip(SCENARIOS, (78, 1.5, 3.0, 2.2, 5.0), strict=True))
"""The default against the FocusedILS run that was best on training."""

_TABLE_3 = (
    "20.41, 0.32, 0.32",
    "9.74, 8.05, 8.3",
    "12.97, 4.86, 4.70",
    "2.65, 1.39, 1.29",
    "1.61, 0.5, 0.35",
)
_TABLE_4 = (
    "0.46, 0.38, 0.94",
    "7.02, 6.78, 0.18",
    "3.96, 3.19, 1e-5",
    "0.58, 0.36, 0.007",
    "1.45, 0.72, 1e-5",
)
_TABLE_5 = ("0.5, 0.38, 1e-3", "no difference", "3.60, 3.19, 4e-4", "0.4, 0.36, 0.008", "no difference")
_TABLE_6 = (
    "0.59, 0.32, 1e-4",
    "8.13, 8.40, (0.21)",
    "4.87, 4.69, 0.04",
    "1.32, 1.35, (0.66)",
    "0.72, 0.33, 1e-5",
)
_TABLE_7 = (
    "0.38, 0.24, 6e-5; 3, 12",
    "6.78, 6.65, 0.01; 1, 1",
    "3.19, 2.96, 1e-3; 6, 10",
    "0.361, 0.356, 0.66; 2, 3",
    "0.67, 0.47, 7e-4; 1, 1",
)
_TABLE_8 = {
    "iterations": ("121, 166, 244", "37, 43, 47", "142, 143, 156", "153, 165, 213", "36, 40, 54"),
    "incumbent_runs": (
        "993, 1258, 1818",
        "503, 476, 642",
        "1575, 1701, 1732",
        "836, 1130, 1215",
        "761, 795, 866",
    ),
}


def column(outcomes, name: str) -> list[float]:
    return [getattr(outcome, name) for outcome in outcomes]


def table_3(sessions: Sessions) -> str:
    rows = []
    for name, theirs in zip(SCENARIOS, _TABLE_3, strict=True):
        basic, focused = (sessions(Plan(name, strategy)) for strategy in ("basic", "focused"))
        default, tests = focused[0].default, column(focused, "test")
        best = min(focused, key=lambda outcome: outcome.train).test
        costs = (
            default,
            spread(column(basic, "test")),
            spread(tests),
            theirs,
            p_value(tests, [default] * len(tests)),
        )
        rows.append([name, *costs, best, default / best, SPEED_UPS[name]])
    header = [
        "Default",
        "BasicILS",
        "FocusedILS",
        "Paper",
        "p, against default",
        "Best on training",
        "Speed-up",
        "Paper",
    ]
    return table("Table 3: test cost, and the protocol of independent runs", ["Landscape", *header], rows)


def _versus(sessions: Sessions, title: str, measure: str, worse: str, better: str, paper: tuple) -> str:
    rows = []
    for name, theirs in zip(SCENARIOS, paper, strict=True):
        high, low = (column(sessions(Plan(name, strategy, "none")), measure) for strategy in (worse, better))
        rows.append([name, spread(high), spread(low), p_value(low, high), theirs])
    return table(title, ["Landscape", worse, better, "p", "Paper"], rows)


def table_4(sessions: Sessions) -> str:
    return _versus(sessions, "Table 4: training cost without capping", "train", "random", "basic", _TABLE_4)


def table_5(sessions: Sessions) -> str:
    return _versus(sessions, "Table 5: training cost without capping", "train", "simple", "basic", _TABLE_5)


def table_6(sessions: Sessions) -> str:
    return _versus(sessions, "Table 6: test cost without capping", "test", "basic", "focused", _TABLE_6)


def table_7(sessions: Sessions) -> str:
    rows = []
    for name, theirs in zip(SCENARIOS, _TABLE_7, strict=True):
        kinds = [sessions(Plan(name, "basic", capping)) for capping in ("none", "preserving", "aggressive")]
        none, preserving, aggressive = (column(outcomes, "train") for outcomes in kinds)
        iterations = ", ".join(f"{fmean(column(outcomes, 'iterations')):.1f}" for outcomes in kinds)
        costs = (spread(none), spread(preserving), p_value(preserving, none), spread(aggressive))
        rows.append([name, *costs, iterations, theirs])
    header = [
        "Landscape",
        "none",
        "preserving",
        "p",
        "aggressive",
        "Finished iterations",
        "Paper (none, preserving)",
    ]
    return table("Table 7: BasicILS's training cost by capping", header, rows)


def table_8(sessions: Sessions) -> str:
    rows = []
    for measure, paper in _TABLE_8.items():
        for name, theirs in zip(SCENARIOS, paper, strict=True):
            plans = (Plan(name, "focused", capping) for capping in ("none", "preserving", "aggressive"))
            none, *capped = (column(sessions(plan), measure) for plan in plans)
            cells = [text for values in capped for text in (spread(values), p_value(none, values))]
            rows.append([measure.replace("_", "'s "), name, spread(none), *cells, theirs])
    header = ["Count", "Landscape", "none", "preserving", "p", "aggressive", "p", "Paper"]
    return table("Table 8: FocusedILS's progress by capping", header, rows)
