"""A numeric parameter: its grid, its scale and its steps."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from aparamils.errors import InputError
from aparamils.space.configuration import Value
from aparamils.space.hints import check_name, shown
from aparamils.space.literals import as_number

GRID_POINTS = 7


@dataclass(frozen=True)
class Range:
    name: str
    low: float
    high: float
    default: float
    integer: bool = False
    log: bool = False
    step: float | None = None
    """If set, the values are `low` plus multiples of this, and `high` is lowered to the last of them."""
    at_least: str = ""
    """An expression of other parameters that narrows the range, as does `at_most`."""
    at_most: str = ""

    def __post_init__(self) -> None:
        check_name(self.name)
        for field in ("low", "high", "default"):
            object.__setattr__(self, field, self._number(getattr(self, field)))
        if self.low > self.high:
            raise InputError(
                f"the range of {self.name} runs backwards, from {self.low} to {self.high}",
                "Put the lower bound first.",
            )
        if self.log and self.low <= 0:
            raise InputError(
                f"the range of {self.name} is on a log scale, but starts at {self.low}",
                "Start it above 0, or use a linear scale.",
            )
        if not self.low <= self.default <= self.high:
            raise InputError(
                f"the default {self.default} is outside the range of {self.name}, {self.low} to {self.high}",
                "Widen the range or change the default.",
            )
        if self.step is not None:
            object.__setattr__(self, "step", self._number(self.step))
            if not self.step > 0:
                raise InputError(f"the step of {self.name} is {self.step}", "Use a step above 0.")
            object.__setattr__(self, "default", self._on_step(self.default, "the default "))
            object.__setattr__(self, "high", self._multiple(self._last_step))

    @cached_property
    def grid(self) -> tuple[Value, ...]:
        """Evenly spaced points and the default, ascending."""
        if self.step and self._last_step < GRID_POINTS:
            return tuple(map(self._multiple, range(self._last_step + 1)))
        if not self.step and self.integer and self.high - self.low < GRID_POINTS:
            return tuple(range(int(self.low), int(self.high) + 1))
        inner = (self._point(step / (GRID_POINTS - 1), digits=3) for step in range(1, GRID_POINTS - 1))
        # A point that is the default but for rounding would only waste runs.
        apart = (point for point in inner if abs(self.to_unit(point) - self.to_unit(self.default)) > 0.002)
        return tuple(sorted({self.low, self.high, self.default, *apart}))

    def to_unit(self, value: Value) -> float:
        """The position of a value, from 0 at the lower bound to 1 at the upper."""
        start, width = self._scale
        number = float(value)
        return ((math.log(number) if self.log else number) - start) / width if width else 0.0

    def from_unit(self, position: float) -> int | float:
        return self._point(float(position), digits=6)

    def value(self, given: Value) -> Value:
        number = self._number(given)
        if not self.low <= number <= self.high:
            raise InputError(
                f"{number} is outside the range of {self.name}",
                f"Use a value from {self.low} to {self.high}.",
            )
        return self._on_step(number)

    def nearest(self, number: float) -> int | float:
        """The value of the range that is closest to a number."""
        number = min(max(number, self.low), self.high)
        if self.step:
            return self._multiple(min(round((number - self.low) / self.step), self._last_step))
        return round(number) if self.integer else number

    def _on_step(self, number: float, role: str = "") -> int | float:
        if not self.step:
            return number
        nearest = self.nearest(number)
        if abs(nearest - number) > 1e-6 * self.step:
            raise InputError(
                f"{role}{number} is not a value of {self.name}, which goes from {self.low} "
                f"in steps of {self.step}",
                f"Use {nearest}, or change the lower bound or the step.",
            )
        return nearest

    @cached_property
    def _lattice(self) -> tuple[int, int, int]:
        """The lower bound and the step over a common denominator, so that 3 steps of 0.1 are exactly 0.3."""
        low, step = Fraction(str(self.low)), Fraction(str(self.step))
        denominator = math.lcm(low.denominator, step.denominator)
        return int(low * denominator), int(step * denominator), denominator

    @cached_property
    def _last_step(self) -> int:
        low, step, denominator = self._lattice
        return int((Fraction(str(self.high)) * denominator - low) // step)

    def _multiple(self, count: int) -> int | float:
        low, step, denominator = self._lattice
        return low + count * step if self.integer else (low + count * step) / denominator

    @cached_property
    def _scale(self) -> tuple[float, float]:
        if self.log:
            return math.log(self.low), math.log(self.high) - math.log(self.low)
        return self.low, self.high - self.low

    def _point(self, position: float, digits: int) -> int | float:
        start, width = self._scale
        if not 0 < position < 1 or not width:
            return self.high if position >= 1 else self.low
        point = start + position * width
        if self.log:
            point = math.exp(point)
            width = point * min(width, 1.0)
        if width and not self.integer:
            point = round(point, digits - math.floor(math.log10(width))) + 0.0  # never -0.0
        return self.nearest(point)

    def _number(self, given: Value) -> int | float:
        number = as_number(given)
        if number is None:
            raise InputError(
                f"{self.name} needs a finite number, not {shown(given)}",
                "Write a number such as 20, 0.5 or 1e-6, with a point for decimals.",
            )
        if self.integer and number != int(number):
            raise InputError(
                f"{self.name} is an integer, but {number} is not", "Use a whole number, or make it real."
            )
        return int(number) if self.integer else float(number)
