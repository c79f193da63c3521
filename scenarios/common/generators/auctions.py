"""Winner determination with the regions distribution (Leyton-Brown, Pearson and Shoham, 2000)."""

import math
from collections import defaultdict
from random import Random

from .mip import Program

_DIAGONAL = 0.2
_ANOTHER_GOOD = 0.9
_JUMP = 0.05
_MOST_VALUE = 100
_DEVIATION = 0.5
_SYNERGY = 0.2
_BUDGET = 1.5
_RESALE = 0.5
_MOST_SUBSTITUTES = 5

Bundle = frozenset[int]


def nearly_planar_map(rng: Random, goods: int) -> list[set[int]]:
    """Each good's neighbours: a grid where an inner good drops one edge and some squares get a diagonal."""
    side = math.isqrt(goods)
    edges = {(good, good + 1) for good in range(goods - 1) if (good + 1) % side}
    edges |= {(good, good + side) for good in range(goods - side)}
    for good in range(goods - side - 1):
        if good >= side and 0 < good % side < side - 1:
            other = good + rng.choice([-side, -1, 1, side])
            edges.discard((min(good, other), max(good, other)))
        if (good + 1) % side and rng.random() < _DIAGONAL:
            edges.add(rng.choice([(good, good + side + 1), (good + 1, good + side)]))
    neighbours: list[set[int]] = [set() for _ in range(goods)]
    for one, other in edges:
        neighbours[one].add(other)
        neighbours[other].add(one)
    return neighbours


def _grow(rng: Random, first: int, size: int, neighbours: list[set[int]], interest: list[float]) -> Bundle:
    bundle = {first}
    while len(bundle) < size:
        near = [other for good in sorted(bundle) for other in sorted(neighbours[good] - bundle)]
        if not near or rng.random() < _JUMP:
            bundle.add(rng.randrange(len(neighbours)))
        else:
            bundle.add(rng.choices(near, [interest[good] for good in near])[0])
    return frozenset(bundle)


def _one_bidder(rng: Random, neighbours: list[set[int]], common: list[float]) -> dict[Bundle, float]:
    """The price of a wanted bundle and of its best substitutes."""
    interest = [rng.uniform(1e-9, 1) for _ in common]

    def price(bundle: Bundle) -> float:
        private = sum((2 * interest[good] - 1) * _DEVIATION * _MOST_VALUE for good in sorted(bundle))
        return round(resale(bundle) + private + len(bundle) ** (1 + _SYNERGY), 3)

    def resale(bundle: Bundle) -> float:
        return sum(common[good] for good in sorted(bundle))

    size = 1
    while size < len(common) and rng.random() < _ANOTHER_GOOD:
        size += 1
    wanted = _grow(rng, rng.choices(range(len(common)), interest)[0], size, neighbours, interest)
    if price(wanted) <= 0:
        return {}
    others = dict.fromkeys(_grow(rng, good, size, neighbours, interest) for good in sorted(wanted))
    substitutes = [
        bundle
        for bundle in others
        if bundle != wanted
        and 0 < price(bundle) <= _BUDGET * price(wanted)
        and resale(bundle) >= _RESALE * resale(wanted)
    ]
    substitutes.sort(key=price, reverse=True)
    return {bundle: price(bundle) for bundle in [wanted, *substitutes[:_MOST_SUBSTITUTES]]}


def regions(rng: Random, goods: int, bids: int) -> Program:
    """One row for each good, and one for each bidder of whose bids only one may win."""
    neighbours = nearly_planar_map(rng, goods)
    common = [rng.uniform(1, _MOST_VALUE) for _ in range(goods)]
    prices: dict[str, float] = {}
    claims: dict[int | str, list[str]] = defaultdict(list)
    while len(prices) < bids:
        bidder = f"bidder {len(prices)}"
        for bundle, price in list(_one_bidder(rng, neighbours, common).items())[: bids - len(prices)]:
            bid = f"bid{len(prices)}"
            prices[bid] = price
            for claimed in [*sorted(bundle), bidder]:
                claims[claimed].append(bid)
    rows = [(dict.fromkeys(rivals, 1), "<=", 1) for rivals in claims.values() if len(rivals) > 1]
    return Program("Maximize", prices, rows, list(prices), dict.fromkeys(prices, 1))
