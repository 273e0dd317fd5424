"""A simulator to spend few evaluations on: a water-cooled plate under six chips.

    maoeacs solve examples/cold_plate_model.py --surrogate

Its objectives jump where the flow turns turbulent, and it fails where the water boils.
"""

from maoeacs_deap.problems.cold_plate import simulate  # yours might write a file and start a solver

SECTIONS = range(1, 7)  # one under each chip, from the inlet to the outlet

bounds = {
    **{f"channels{i}": (4, 40) for i in SECTIONS},  # a count
    **{f"depth{i}": (1.0, 6.0) for i in SECTIONS},  # mm
    **{f"fins{i}": (0.2, 0.7) for i in SECTIONS},  # the walls' share of the width
    "base": (1.0, 6.0),  # mm
    "flow": (0.3, 4.0),  # litres a minute
}
variable_names = list(bounds)
low, up = zip(*bounds.values())
integer = range(6)

objective_names = ["hottest", "narrowest", "pumping", "mass"]  # °C, mm, W, g
weights = (-1, +1, -1, -1)  # narrow channels clog

max_evals = 300


def evaluate(x):
    """The four objectives. NaN marks a failed design."""
    return simulate(channels=x[:6], depths=x[6:12], fins=x[12:18], base=x[18], flow=x[19])
