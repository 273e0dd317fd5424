"""Your own function on SCOOP's workers: python -m scoop examples/under_scoop.py

It gives the same result without the launcher. docs/guides/parallel.md says where the launcher listens.
"""

import time

import maoeacs_deap as cs


def beam(x):
    """At the top level of the script, so that the workers can find it."""
    width, height, wall = x
    time.sleep(0.002)  # stands for a simulation
    area = width * height - (width - 2 * wall) * (height - 2 * wall)
    upright = (width * height**3 - (width - 2 * wall) * (height - 2 * wall) ** 3) / 12
    sideways = (height * width**3 - (height - 2 * wall) * (width - 2 * wall) ** 3) / 12
    return area, 2 * (width + height), upright, sideways


if __name__ == "__main__":
    result = cs.optimize(
        beam,
        low=[20, 20, 1],
        up=[100, 100, 8],
        weights=(-1, -1, 1, 1),
        objective_names=["area", "perimeter", "upright stiffness", "sideways stiffness"],
        max_evals=1_000,
        seed=1,
    )
    print(len(result.F), "designs; a compromise:", result.compromise().objectives)
