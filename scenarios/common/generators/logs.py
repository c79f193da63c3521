"""Server logs, as files to compress."""

from itertools import accumulate
from random import Random
from string import ascii_lowercase

_LEVELS = ["INFO"] * 14 + ["DEBUG"] * 4 + ["WARN", "ERROR"]
_STATUSES = [200] * 16 + [304, 304, 404, 500]


def _zipf(rng: Random, items: list[str], count: int) -> list[str]:
    """Draws in which the k-th item is k times rarer than the first, as words are in a language."""
    return rng.choices(items, cum_weights=list(accumulate(1 / k for k in range(1, len(items) + 1))), k=count)


def server_log(rng: Random, lines: tuple[int, int]) -> str:
    """JSON lines of about 150 bytes. Each file has its own number of users, paths and messages."""
    count = rng.randint(*lines)
    words = ["".join(rng.choices(ascii_lowercase, k=rng.randint(3, 9))) for _ in range(1000)]
    users = [f"{rng.getrandbits(48):012x}" for _ in range(rng.randint(200, 5000))]
    paths = ["/".join(_zipf(rng, words[:100], rng.randint(2, 4))) for _ in range(rng.randint(50, 1000))]
    texts = [" ".join(_zipf(rng, words[:300], rng.randint(3, 9))) for _ in range(rng.randint(50, 500))]
    times = accumulate((rng.expovariate(20) for _ in range(count)), initial=rng.uniform(1.6e9, 1.8e9))
    columns = (_zipf(rng, items, count) for items in (users, paths, texts))
    return "".join(
        f'{{"time":{time:.3f},"level":"{rng.choice(_LEVELS)}","user":"{user}","path":"/{path}",'
        f'"status":{rng.choice(_STATUSES)},"ms":{rng.lognormvariate(3, 1):.1f},"text":"{text}"}}\n'
        for time, user, path, text in zip(times, *columns, strict=False)
    )
