"""A constrained, mixed-integer model for the shell: maoeacs solve examples/spring_model.py --variant plus"""

import math

variable_names = ["wire", "diameter", "coils"]  # mm, mm, count
low, up = [1.0, 10.0, 3], [6.0, 60.0, 20]
integer = [2]

objective_names = ["mass", "stress", "length", "travel"]  # g, MPa, mm, mm
weights = (-1, -1, -1, +1)

constraints = True  # evaluate returns them with the objectives
max_evals = 10_000

LOAD, SHEAR_MODULUS = 300.0, 79_300.0  # N, MPa


def evaluate(x):
    wire, diameter, coils = x
    index = diameter / wire
    stress = (1 + 0.5 / index) * 8 * LOAD * diameter / (math.pi * wire**3)
    travel = 8 * LOAD * diameter**3 * coils / (SHEAR_MODULUS * wire**4)
    length = travel + 1.05 * (coils + 2) * wire
    mass = 7.85e-3 * math.pi**2 / 4 * wire**2 * diameter * (coils + 2)
    limits = stress / 800 - 1, 1 - index / 4, length / (4 * diameter) - 1  # yield, winding, buckling
    return (mass, stress, length, travel), limits
