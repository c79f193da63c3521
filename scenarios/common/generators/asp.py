"""Facts for the quickstart's logic program."""

from random import Random

from .sat import small_world


def random_graph(rng: Random, vertices: tuple[int, int], degree: int) -> str:
    size = rng.randint(*vertices)
    edges = [f"edge({one},{other})." for one, other in sorted(small_world(rng, size, degree, rewiring=1))]
    return "\n".join([f"vertex(0..{size - 1}).", *edges, ""])
