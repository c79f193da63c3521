"""The report's plots. Each draws on the axes it is given. Of users' text they hold only metrics' names."""

import io
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from aparamils.analysis.front import Front, Point, spans_magnitudes
from aparamils.analysis.report.markup import Html
from aparamils.session.events import Incumbent
from aparamils.validation.findings import PairResult
from aparamils.wording import number

SIZE = (5.0, 4.0)
_INK, _GRID, _DEFAULT, _TUNED, _FAILED = "#5b6577", "#e4e7ee", "#8b94a6", "#2563eb", "#dc2626"
_CHAINS = (_TUNED, "#e8790c", "#0d9488", "#a855f7", "#db2777", "#65a30d", "#0891b2", "#a16207")
_MOST_VECTOR_POINTS = 2000
_LABEL_ROOM = 0.05
_SHORTEST = 1e-4


def trajectory(
    axes: Axes, rows: Sequence[Incumbent], end: float, last_cost: float | None, label: str
) -> None:
    """`rows` all have a cost."""
    _label(axes, "wall time (s)", f"training cost: {label}")
    costs = [row.cost or 0.0 for row in rows]
    times = [*(row.wall for row in rows), max(end, rows[-1].wall)]
    line = [*costs, costs[-1] if last_cost is None else last_cost]
    axes.step(times, line, where="post", color=_DEFAULT, linewidth=1.5, label="incumbent")
    chains = sorted({row.chain for row in rows})
    for index, chain in enumerate(chains):
        own = [(row.wall, cost) for row, cost in zip(rows, costs, strict=True) if row.chain == chain]
        name = f"chain {chain}" if index < len(_CHAINS) else None
        colour = _CHAINS[index % len(_CHAINS)]
        axes.plot(*zip(*own, strict=True), "o", color=colour, markersize=6, label=name)
    _fit_y_scale(axes, line)
    axes.set_xlim(left=0)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    _legend(axes)


def scatter(
    axes: Axes, pairs: Sequence[PairResult], timed: bool, cutoff: float | None, baseline: str
) -> None:
    """Failed runs sit on a dashed line: at the cutoff, or beyond all real costs."""
    unit = " (s)" if timed else ""
    _label(axes, f"{baseline}{unit}", f"tuned{unit}")
    points = [(_value(pair, "default", timed), _value(pair, "incumbent", timed)) for pair in pairs]
    real = [value for point in points for value in point if value is not None] or [cutoff or 1.0]
    low, high = min(real), max(real)
    log = timed or spans_magnitudes(real)
    failed = [point for point in points if None in point]
    if failed:
        beyond = 2 * high if log else high + 0.15 * (high - low or 1)
        high = max(cutoff, high) if timed and cutoff else beyond
        for line in (axes.axhline, axes.axvline):
            line(high, color=_FAILED, linewidth=0.8, linestyle="--")
        marks = [[high if value is None else value for value in point] for point in failed]
        _dots(axes, marks, marker="x", color=_FAILED, label="failed")
    solved = [point for point in points if None not in point]
    _dots(axes, solved, marker="o", color=_TUNED, alpha=0.6, markeredgewidth=0, label="both succeeded")
    margin = 0.06 * (high - low or 1)
    limits = (low / 1.5, high * 1.5) if log else (low - margin, high + margin)
    axes.plot(limits, limits, color=_DEFAULT, linewidth=1, zorder=1)
    if log:
        _log_scale(axes, "xy", limits[1] / limits[0])
    axes.set(xlim=limits, ylim=limits)
    _legend(axes)


def cactus(axes: Axes, pairs: Sequence[PairResult], timed: bool, maximize: bool, baseline: str) -> None:
    sides = {baseline: "default", "tuned": "incumbent"}
    curves = {name: [_value(pair, side, timed) for pair in pairs] for name, side in sides.items()}
    cactus_curves(axes, curves, timed, maximize)


def cactus_curves(
    axes: Axes, curves: Mapping[str, Sequence[float | None]], timed: bool, maximize: bool
) -> None:
    """By name, each run's cost, or None if it failed. The first curve is the one to beat."""
    _label(axes, "runs solved, best first", "time (s)" if timed else "cost")
    drawn, runs = [], max(map(len, curves.values()))
    for (name, costs), colour in zip(curves.items(), (_DEFAULT, *_CHAINS), strict=False):
        values = sorted((cost for cost in costs if cost is not None), reverse=maximize)
        marker = "o" if runs <= 40 else ""
        axes.plot(
            range(1, len(values) + 1), values, color=colour, marker=marker, markersize=4, lw=2, label=name
        )
        drawn += values
    _fit_y_scale(axes, drawn)
    axes.set_xlim(0, runs * 1.03 + 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    _legend(axes)


def front(axes: Axes, trade_off: Front, x: str, y: str) -> None:
    _label(axes, x, y)
    placed = [(point, place) for point in trade_off.points if (place := trade_off.place(point))]
    best = [place for point, place in placed if point.label and not (point.beaten or point.faults)]
    if best:
        axes.step(*zip(*best, strict=True), where="post", color=_TUNED, linewidth=1, alpha=0.5)
    _dots(axes, best, marker="o", color=_TUNED, label="front")
    beaten = [place for point, place in placed if point.beaten and point.label]
    _dots(axes, beaten, marker="o", color=_TUNED, markerfacecolor="none", label="beaten")
    _dots(axes, [place for point, place in placed if point.faults], marker="x", color=_FAILED, label="faulty")
    for point, place in placed:
        for name, marker, colour, holds in (
            ("default", "s", _DEFAULT, point.is_default),
            ("knee", "o", _CHAINS[1], point.is_knee),
        ):
            if holds:
                axes.plot(
                    *place, marker, color=colour, markersize=12, markerfacecolor="none", mew=2, label=name
                )
    for at, name in enumerate("xy"):
        if spans_magnitudes(values := [place[at] for _, place in placed]):
            _log_scale(axes, name, max(values) / min(values))
        else:
            axis = getattr(axes, f"{name}axis")
            axis.set_major_locator(MaxNLocator(5))
            axis.set_major_formatter(FuncFormatter(lambda value, _: number(value, digits=4)))
    axes.margins(0.08)
    _link_points(axes, placed)
    _legend(axes)


def _link_points(axes: Axes, placed: Sequence[tuple[Point, tuple[float, float]]]) -> None:
    """Each dot leads to its command, and shows its number where there is room."""
    axes.autoscale_view()
    taken: list[Sequence[float]] = []
    for point, place in sorted(placed, key=lambda each: not each[0].is_knee):
        url = f"#point-{point.label or 'default'}"
        axes.plot(*place, "o", color=_TUNED, markersize=9, alpha=0.01, url=url)
        spot = list((axes.transScale + axes.transLimits).transform(place))
        if point.label and all(math.dist(spot, other) > _LABEL_ROOM for other in taken):
            taken.append(spot)
            axes.annotate(point.label, place, (6, 6), textcoords="offset points", color=_INK, size=9, url=url)


def _value(pair: PairResult, side: str, timed: bool) -> float | None:
    cost: float | None = getattr(pair, f"{side}_cost")
    if cost is None or getattr(pair, f"{side}_status") != "success":
        return None
    return max(cost, _SHORTEST) if timed else cost


def _dots(axes: Axes, points: Sequence[Sequence[float | None]], **style: Any) -> None:
    if points:
        many = len(points) > _MOST_VECTOR_POINTS
        axes.plot(*zip(*points, strict=True), linestyle="", markersize=6, rasterized=many, **style)


def _label(axes: Axes, x: str, y: str) -> None:
    axes.set_xlabel(x, color=_INK, size=11)
    axes.set_ylabel(y, color=_INK, size=11)
    axes.tick_params(which="both", length=0, pad=6, labelcolor=_INK, labelsize=10.5)
    axes.grid(color=_GRID, linewidth=0.8)
    axes.set_axisbelow(True)
    for spine in axes.spines.values():
        spine.set_color(_GRID)


def _fit_y_scale(axes: Axes, values: Sequence[float]) -> None:
    if spans_magnitudes(values):
        _log_scale(axes, "y", max(values) / min(values))


def _log_scale(axes: Axes, which: str, span: float) -> None:
    for name in which:
        axes.set(**{f"{name}scale": "log"})
        axis = getattr(axes, f"{name}axis")
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 200 else (1,), numticks=9))
        axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
        axis.set_minor_formatter(NullFormatter())


def _legend(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1}
        axes.legend(frameon=False, ncols=3, labelcolor=_INK, fontsize=10.5, handletextpad=0.4, **place)


def svg(draw: Callable[[Axes], None], title: str) -> Html:
    """A plot as inline SVG, which the page colours."""
    text, figure = io.StringIO(), Figure(figsize=SIZE, layout="constrained")
    draw(figure.add_subplot())
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": title, "svg.image_inline": True}):
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(text, format="svg", transparent=True, metadata=metadata, dpi=200)
    source = text.getvalue()
    box = re.search(r'viewBox="[^"]*"', source)
    assert box is not None
    # Group names repeat from plot to plot, and the style sheet would reach the whole page.
    body = re.sub(
        r'(?<=<g) id="[^"]*"|<style.*?</style>', "", source[source.index(">", box.end()) + 1 :], flags=re.S
    )
    body = body.replace(' target="_blank"', "")
    body = body.replace(_INK, "var(--muted)").replace(_GRID, "var(--line)").replace(_TUNED, "var(--accent)")
    return Html(f'<svg {box[0]} role="img" aria-label="{title}">{body}')
