"""The paper's two engineering problems. Neither has a known front."""

import numpy as np

from .._typing import Array
from ..domain.problem import Problem


class CWDV(Problem):
    """Crashworthiness design of vehicles (Liao et al. 2008).

    The five variables are plate thicknesses from 1 to 3. The three objectives, all minimised, are the mass,
    the deceleration in a frontal crash and the intrusion into the cabin. No front is known.

    Attributes
    ----------
    pop_size, max_evals : int
        The paper's settings, 120 and 24,000, which `optimize` uses unless you give others.

    Examples
    --------
    >>> CWDV().objective_names
    ('mass', 'deceleration', 'intrusion')
    """

    pop_size = 120
    max_evals = 120 * 200

    def __init__(self) -> None:
        names = ("mass", "deceleration", "intrusion")
        super().__init__("CWDV", [1.0] * 5, [3.0] * 5, (-1.0,) * 3, objective_names=names)

    def objectives(self, X: Array) -> Array:
        x1, x2, x3, x4, x5 = X.T
        # fmt: off
        mass = 1640.2823 + 2.3573285 * x1 + 2.3220035 * x2 + 4.5688768 * x3 + 7.7213633 * x4 + 4.4559504 * x5
        deceleration = (
            6.5856 + 1.15 * x1 - 1.0427 * x2 + 0.9738 * x3 + 0.8364 * x4
            - 0.3695 * x1 * x4 + 0.0861 * x1 * x5 + 0.3628 * x2 * x4
            - 0.1106 * x1**2 - 0.3437 * x3**2 + 0.1764 * x4**2
        )
        intrusion = (
            -0.0551 + 0.0181 * x1 + 0.1024 * x2 + 0.0421 * x3
            - 0.0073 * x1 * x2 + 0.024 * x2 * x3 - 0.0118 * x2 * x4 - 0.0204 * x3 * x4 - 0.008 * x3 * x5
            - 0.0241 * x2**2 + 0.0109 * x4**2
        )
        # fmt: on
        return np.column_stack([mass, deceleration, intrusion])


class CSIP(Problem):
    """Car side impact (Deb et al. 2009), in the nine-objective form of Tanabe and Ishibuchi's RE91.

    The seven variables are thicknesses of the car's parts. The objectives, all minimised, are its weight and
    eight responses to the impact, each divided by its safety limit. No front is known.

    The four random inputs of RE91 are fixed at their means, and the coefficient of x5 in the weight is 1.78
    where RE91 has 1.75. The paper gives no formulas, so this may not be its exact problem.

    Attributes
    ----------
    pop_size, max_evals : int
        The paper's settings, 210 and 420,000, which `optimize` uses unless you give others.

    Examples
    --------
    >>> CSIP()
    <CSIP: 7 variables, 9 objectives>
    """

    pop_size = 210
    max_evals = 210 * 2000

    def __init__(self) -> None:
        names = (
            "weight", "abdomen load", "upper viscous", "middle viscous", "lower viscous",
            "rib deflection", "pubic force", "B-pillar velocity", "door velocity",
        )  # fmt: skip
        low = [0.5, 0.45, 0.5, 0.5, 0.875, 0.4, 0.4]
        up = [1.5, 1.35, 1.5, 1.5, 2.625, 1.2, 1.2]
        super().__init__("CSIP", low, up, (-1.0,) * 9, objective_names=names)

    def objectives(self, X: Array) -> Array:
        x1, x2, x3, x4, x5, x6, x7 = X.T
        # The means of RE91's two random material properties. Its other two random inputs have the mean 0.
        a = 0.345
        b = 0.192
        # fmt: off
        weight = 1.98 + 4.9 * x1 + 6.67 * x2 + 6.98 * x3 + 4.01 * x4 + 1.78 * x5 + 0.00001 * x6 + 2.73 * x7
        abdomen = 1.16 - 0.3717 * x2 * x4 - 0.484 * x3 * b
        upper = (
            0.261 - 0.0159 * x1 * x2 - 0.188 * x1 * a - 0.019 * x2 * x7 + 0.0144 * x3 * x5 + 0.08045 * x6 * b
        )
        middle = (
            0.214 + 0.00817 * x5 - 0.131 * x1 * a - 0.0704 * x1 * b + 0.03099 * x2 * x6 - 0.018 * x2 * x7
            + 0.0208 * x3 * a + 0.121 * x3 * b - 0.00364 * x5 * x6 - 0.018 * x2**2
        )
        lower = 0.74 - 0.61 * x2 - 0.163 * x3 * a - 0.166 * x7 * b + 0.227 * x2**2
        ribs = (
            (28.98 + 3.818 * x3 - 4.2 * x1 * x2 + 6.63 * x6 * b - 7.77 * x7 * a)
            + (33.86 + 2.95 * x3 - 5.057 * x1 * x2 - 11 * x2 * a - 9.98 * x7 * a + 22 * a * b)
            + (46.36 - 9.9 * x2 - 12.9 * x1 * a)
        ) / 3
        # fmt: on
        pubic = 4.72 - 0.5 * x4 - 0.19 * x2 * x3
        pillar = 10.58 - 0.674 * x1 * x2 - 1.95 * x2 * a
        door = 16.45 - 0.489 * x3 * x7 - 0.843 * x5 * x6
        responses = np.column_stack([weight, abdomen, upper, middle, lower, ribs, pubic, pillar, door])
        return responses / [1, 1, 0.32, 0.32, 0.32, 32, 4, 9.9, 15.7]
