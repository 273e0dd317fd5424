"""The three physical simulators, against results derived in other ways."""

import numpy as np
import pytest
from helpers import ROOT

from maoeacs_deap import problems
from maoeacs_deap.domain.space import Space
from maoeacs_deap.problems import building, cold_plate, jib
from maoeacs_deap.problems.source import load_problem


def sample(problem, count):
    return Space.of(problem.low, problem.up, integer=problem.integer).sample(count, np.random.default_rng(1))


def test_the_building_agrees_with_an_integral_over_frequency():
    k, c = np.array([500.0, 400, 300, 200, 100]), np.array([9.0, 1, 4, 15, 2])
    s = 1j * np.linspace(1e-3, 600, 30_000)[:, None]
    damper = 1 / (1 / 300e6 + 1 / (1e6 * c * s))
    storey = 1e6 * k * (1 + 0.004 * s) + damper
    D = np.eye(5) - np.eye(5, k=-1)
    dynamic = D.T @ (storey[:, :, None] * D) + 200e3 * s[:, :, None] ** 2 * np.eye(5)
    floors = np.linalg.solve(dynamic, np.full((len(s), 5, 1), -200e3))[..., 0]
    soil = 15.6**2 + 2 * 0.6 * 15.6 * s
    spectrum = np.abs(soil / (s**2 + soil)) ** 2
    variance = np.pi * 15.6 * (1 + 4 * 0.6**2) / (4 * 0.6)  # the spectrum's integral, in closed form

    def rms(response):
        return np.sqrt((np.abs(response) ** 2 * spectrum).sum(axis=0) * abs(s[1] - s[0]) / variance)

    drift = floors @ D.T
    expected = [1e3 * rms(drift).max(), rms(1 + s**2 * floors).max()]
    expected += [rms(storey * drift)[0] / 1e6, rms(damper * drift).sum() / 1e6]
    np.testing.assert_allclose(building.simulate(k, c), expected, rtol=2e-3)


def test_the_plates_water_carries_off_all_the_heat():
    conductance, capacity, water = np.array([9.0, 30, 5, 14, 22, 11]), 70.0, cold_plate.INLET
    for wall, section in zip(cold_plate._wall_temperatures(conductance, 0.004, capacity), conductance):
        water = wall - (wall - water) * np.exp(-section / capacity)
    assert capacity * (water - cold_plate.INLET) == pytest.approx(cold_plate.POWERS.sum())


def test_the_plate_jumps_where_the_flow_turns_turbulent_and_fails_where_it_boils():
    def at(flow):
        return np.array(cold_plate.simulate(np.full(6, 5), np.full(6, 2.5), np.full(6, 0.5), 3.0, flow))

    critical = 2300 * 6.5e-4 / 992 * 5 * 2.5e-3 * 60e3  # five square ducts of 2.5 mm
    assert np.isnan(at(0.99 * critical)).all() and np.isfinite(at(1.01 * critical)).all()
    below, above = (
        cold_plate.simulate(np.full(6, 10), np.full(6, 5.0), np.full(6, 0.5), 3.0, share * 2.5 * critical)
        for share in (0.999, 1.001)
    )
    assert above[0] < below[0] - 10 and above[2] > 1.1 * below[2] and above[3] == below[3]


def test_a_jib_of_even_depth_bends_like_a_beam():
    diameters = np.repeat([100.0, 100, 60, 60, 60], 5)
    (mass, sag, frequency, outline), (stress, _) = jib.simulate(diameters, np.full(5, 0.4))
    chord, web = np.pi * 0.05 * 0.1**2, np.pi * 0.05 * 0.06**2
    assert mass == pytest.approx(7850 * (20 * chord + (10 * np.hypot(2, 0.4) + 2) * web))
    rigidity, weight = 210e9 * chord * 0.4**2 / 2, 9.81 * mass
    shear_rigidity = 2 * 210e9 * web * 0.4**2 * 2 / np.hypot(2, 0.4) ** 3
    bending, shearing = (20e3 / 3 + weight / 8) * 10**3 / rigidity, (20e3 + weight / 2) * 10 / shear_rigidity
    assert sag == pytest.approx(1e3 * (bending + shearing), rel=0.02)
    modes = np.array([3.516 / (2 * np.pi) * np.sqrt(rigidity / 10**3), np.sqrt(shear_rigidity / 10) / 4])
    assert frequency == pytest.approx((mass / modes**2).sum() ** -0.5, rel=0.02), "Dunkerley's sum"
    assert (stress + 1) * 160e6 == pytest.approx((20e3 * 9 + weight * 4.1) / 0.4 / chord, rel=0.03)
    assert outline == pytest.approx(4.0)


@pytest.mark.parametrize(
    ("name", "failing", "infeasible"),
    [
        ("DampedBuilding", (0, 0), (0, 0)),
        ("ColdPlate", (0.05, 0.25), (0, 0)),
        ("CraneJib", (0, 0), (0.7, 0.97)),
    ],
)
def test_how_much_of_each_box_is_usable(name, failing, infeasible):
    problem = problems.get(name.lower())
    X = np.vstack([sample(problem, 400), problem.low, problem.up])
    F, violation = problem.assess(X)
    assert failing[0] <= np.isnan(F).any(axis=1).mean() <= failing[1]
    assert infeasible[0] <= (violation > 0).mean() <= infeasible[1]
    np.testing.assert_array_equal(problem(X[7]), F[7])


def test_the_example_is_the_cold_plate():
    model, plate = load_problem(str(ROOT / "examples/cold_plate_model.py")), problems.get("ColdPlate")
    for field in ("low", "up", "integer", "weights", "variable_names", "objective_names"):
        np.testing.assert_array_equal(getattr(model, field), getattr(plate, field))
    np.testing.assert_array_equal(model.evaluate(sample(plate, 30)), plate.evaluate(sample(plate, 30)))
