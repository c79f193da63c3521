"""What the curves of complete runs say of an unfinished one: whether to prune it, and where it would end."""

import numpy as np

from aparamils.runs.records import Pruning, RunResult
from aparamils.search.guided.settings import Settings

_MOST_CURVES = 200


class Curves:
    """The curves of the complete runs on one instance, as costs by step, the best first."""

    def __init__(self, sign: float, settings: Settings) -> None:
        self._sign, self._settings = sign, settings
        self._curves: list[dict[int, float]] = []

    def add(self, result: RunResult) -> None:
        if result.curve:
            self._curves.append({step: self._sign * value for step, value in result.curve})
            self._curves.sort(key=_final)
            if len(self._curves) > _MOST_CURVES:
                del self._curves[_MOST_CURVES // 2]

    def pruning(self) -> Pruning | None:
        """A run is hopeless at a step where it is behind each of the best few. Later they are fewer."""
        settings, thresholds = self._settings, {}
        if len(self._curves) < settings.leading_curves:
            return None
        last = max(self._curves[0])
        for step in self._curves[0]:
            leaders = self._curves[: max(1, round(settings.leading_curves * (1 - step / last) ** 2))]
            if settings.grace * last <= step <= last * 2 / 3 and all(step in each for each in leaders):
                thresholds[step] = max(each[step] for each in leaders)
        return Pruning(self._sign, thresholds)

    def final_cost(self, pruned: RunResult) -> float:
        """It is taken to keep its rank among the complete runs."""
        step, value = pruned.curve[-1]
        cost, curves = self._sign * value, [each for each in self._curves if step in each]
        if not curves:
            return cost
        early = sorted(each[step] for each in curves)
        return float(np.interp(cost, early, list(map(_final, curves)))) + max(0, cost - early[-1])


def _final(curve: dict[int, float]) -> float:
    return curve[max(curve)]
