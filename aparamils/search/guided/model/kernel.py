"""The model's local term: a Gaussian process for what no sum of effects explains.

It enters the regression as features, one for each inducing point (Snelson and Ghahramani, 2006).
"""

import numpy as np

from aparamils.search.guided.arrays import Floats, Ints
from aparamils.search.guided.model.encoding import Encoding
from aparamils.search.guided.model.regression import triangular_inverse

Block = tuple[int, int]
"""An axis, and the number of one block of its coordinates."""


class Kernel:
    """Matérn 5/2, with a precision, which is an inverse squared length scale, for each block."""

    def __init__(self, encoding: Encoding, log_precisions: dict[Block, float], inducing: Ints) -> None:
        self._tables = [
            (axis, encoding.axes[axis].coordinates[block] * np.exp(value / 2))
            for (axis, block), value in log_precisions.items()
        ]
        self._inducing = self.embed(inducing)
        gram = correlation(self._inducing, self._inducing) + 1e-5 * np.eye(len(inducing))
        self._whitening = triangular_inverse(np.linalg.cholesky(gram)).T

    def embed(self, levels: Ints) -> Floats:
        return np.hstack(
            [np.empty((len(levels), 0)), *(table[levels[:, axis]] for axis, table in self._tables)]
        )

    def features(self, points: Floats) -> Floats:
        """Their weights are independent under the prior."""
        return np.asarray(correlation(points, self._inducing) @ self._whitening)

    def gradient(self, moments: Floats) -> Floats:
        """Of the log evidence by each log precision, from the weights' second moments over their prior's."""
        points, apart = self._inducing, _distances(self._inducing, self._inducing)
        by_gram = self._whitening @ (moments - np.eye(len(moments))) @ self._whitening.T / 2
        by_square = by_gram * (-5 / 6) * (1 + apart) * np.exp(-apart)
        by_column = 2 * (by_square.sum(axis=1) @ points**2 - np.sum(points * (by_square @ points), axis=0))
        widths = np.array([table.shape[1] for _, table in self._tables])
        return np.add.reduceat(by_column, np.cumsum(widths) - widths)


def correlation(first: Floats, second: Floats) -> Floats:
    apart = _distances(first, second)
    return np.asarray((1 + apart * (1 + apart / 3)) * np.exp(-apart))


def _distances(first: Floats, second: Floats) -> Floats:
    squares = (first**2).sum(axis=1)[:, None] + (second**2).sum(axis=1) - 2 * first @ second.T
    return np.asarray(np.sqrt(5 * np.maximum(squares, 0.0)))
