"""Inputs for the simulation in gcc-flags."""

from random import Random


def particle_cloud(rng: Random, particles: tuple[int, int], steps: tuple[int, int]) -> str:
    """Particles around a few centres in the unit square."""
    count = rng.randint(*particles)
    centres = [(rng.uniform(0.3, 0.7), rng.uniform(0.3, 0.7)) for _ in range(rng.randint(2, 5))]
    lines = [f"{count} {rng.randint(*steps)}"]
    for x, y in rng.choices(centres, k=count):
        lines.append(f"{rng.gauss(x, 0.12):.6f} {rng.gauss(y, 0.12):.6f} {rng.uniform(0.1, 1):.6f}")
    return "\n".join(lines) + "\n"
