"""Cells and tables."""

from collections.abc import Iterable, Sequence
from statistics import fmean, stdev

from aparamils.validation.statistics import wilcoxon


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return f"### {title}\n\n" + "\n".join(f"| {' | '.join(map(cell, line))} |" for line in lines) + "\n"


def cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return str(value)


def spread(values: Sequence[float]) -> str:
    return f"{cell(fmean(values))} ± {cell(float(f'{stdev(values) if len(values) > 1 else 0:.2g}'))}"


def p_value(expected_lower: Sequence[float], other: Sequence[float]) -> str:
    """In brackets if the side that was expected to be lower is not, as in the paper."""
    text = f"{wilcoxon(expected_lower, other):.1g}"
    return text if fmean(expected_lower) <= fmean(other) else f"({text})"
