"""The runner for Python functions."""

import math

from aparamils.runs.records import RunRequest
from aparamils.scenario.model import RunSpec
from aparamils.targets.executable import environment
from aparamils.targets.functions.pickling import (
    function_arguments,
    function_source,
    load_error,
)
from aparamils.targets.limits import Limits
from aparamils.targets.supervised import Place, SupervisedRunner
from aparamils.targets.supervisor.messages import Order, Outcome

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class FunctionRunner(SupervisedRunner):
    def __init__(self, spec: RunSpec, place: Place) -> None:
        target = spec.target
        # Left alone, each worker's numerical libraries would start a thread for every core.
        threads = dict.fromkeys(_THREAD_VARIABLES, str(target.cores))
        super().__init__(spec, place, threads | environment(target, place.environ), function_source(target))

    async def check(self) -> None:
        outcome = await self.pool.run(Order(math.inf, math.inf, False, "", None))
        if outcome.error:
            raise self._refusal(outcome)

    def _order(self, request: RunRequest, limits: Limits) -> Order:
        return Order(*limits, "", function_arguments(request))

    def _refusal(self, outcome: Outcome) -> Exception:
        return load_error(self._target, outcome.error, outcome.output)
