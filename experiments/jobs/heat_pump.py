"""Cycles: a two-stage propane heat pump of 100 kW with a flash tank, on CoolProp's properties."""

import math

import CoolProp

import maoeacs_deap as cs

DUTY, AIR, WATER_IN, WATER_OUT = 100e3, 275.0, 308.0, 333.0  # W, and K
variables = {
    "evaporating": cs.Real(250, 266),
    "condensing": cs.Real(334, 355),
    "middle": cs.Real(0.2, 0.8),  # the tank's place between the two pressures, on a log scale
    "superheat": cs.Real(1, 8),
    "subcooling": cs.Real(1, 24),
    "air_drop": cs.Real(1.5, 8),
    "recuperator": cs.Real(0, 0.8),
    "low_speed": cs.Real(25, 100),  # Hz
    "high_speed": cs.Real(25, 100),
}
objectives = {"cop": "max", "surface": "min", "displacement": "min", "discharge": "min", "noise": "min"}
FLUID = CoolProp.AbstractState("HEOS", "Propane")


def state(pair: int, first: float, second: float) -> tuple[float, ...]:
    """Return propane's pressure, temperature, enthalpy, entropy and density, from a CoolProp input pair."""
    FLUID.update(pair, first, second)
    return FLUID.p(), FLUID.T(), FLUID.hmass(), FLUID.smass(), FLUID.rhomass()


def compressed(low: float, h: float, high: float, speed: float) -> tuple[float, float]:
    """Return a compressor's outlet enthalpy, and its swept volume for each kg/s.

    It takes gas of enthalpy `h` from the pressure `low` to `high`, at `speed` in Hz.
    """
    (_, _, _, s, density), ratio = state(CoolProp.HmassP_INPUTS, h, low), high / low
    efficiency = 0.78 - 0.035 * math.log(ratio / 2.5) ** 2 - 0.12 * math.log(speed / 55) ** 2
    ideal = state(CoolProp.PSmass_INPUTS, high, s)[2]
    return h + (ideal - h) / efficiency, 1 / (density * speed * (1.02 - 0.035 * ratio - 2 / speed))


def conductance(heat: float, one_end: float, other_end: float) -> float:
    """Return the W/K that an exchanger needs for `heat`, given the temperature differences at its ends."""
    return heat * math.log(one_end / other_end) / (one_end - other_end)


def evaluate(d: dict[str, float]) -> dict[str, float]:
    """Compute the cycle, and return its objectives.

    They are the COP including the fan, the exchangers' conductance in kW/K, the compressors' displacement in
    litres a turn, the discharge temperature in °C and the noise in dB.
    """
    low, high = (state(CoolProp.QT_INPUTS, 1, d[name])[0] for name in ("evaporating", "condensing"))
    middle = low * (high / low) ** d["middle"]
    h_liquid = state(CoolProp.PQ_INPUTS, middle, 0)[2]
    h_vapour, h_dew = (state(CoolProp.PQ_INPUTS, pressure, 1)[2] for pressure in (middle, high))
    leaving, cooled = d["evaporating"] + d["superheat"], d["condensing"] - d["subcooling"]
    h_leaving, h_cooled = (state(CoolProp.PT_INPUTS, *point)[2] for point in ((low, leaving), (high, cooled)))
    warmed = leaving + d["recuperator"] * (cooled - leaving)
    recovered = state(CoolProp.PT_INPUTS, low, warmed)[2] - h_leaving
    h_first, low_swept = compressed(low, h_leaving + recovered, middle, d["low_speed"])
    share = min(
        (h_vapour - h_cooled) / (h_vapour - h_liquid - recovered), 1.0
    )  # the evaporator's part of the flow
    h_mixed = share * h_first + (1 - share) * h_vapour
    h_hot, high_swept = compressed(middle, h_mixed, high, d["high_speed"])
    flow, hot = DUTY / (h_hot - h_cooled), state(CoolProp.HmassP_INPUTS, h_hot, high)[1]
    work = flow * (share * (h_first - h_leaving - recovered) + h_hot - h_mixed)
    air = (DUTY - work) / (1005 * d["air_drop"])  # kg/s
    at_dew = WATER_OUT - (WATER_OUT - WATER_IN) * (h_hot - h_dew) / (h_hot - h_cooled)
    surface = conductance(DUTY - work, AIR - leaving, AIR - d["air_drop"] - d["evaporating"] + 1e-9)
    surface += conductance(flow * (h_hot - h_dew), hot - WATER_OUT, d["condensing"] - at_dew)
    surface += conductance(flow * (h_dew - h_cooled), d["condensing"] - at_dew, cooled - WATER_IN)
    surface += flow * share * recovered / (cooled - warmed)
    sound = (air / 12) ** 5 + (d["low_speed"] / 60) ** 3 + (d["high_speed"] / 60) ** 3
    return {
        "cop": DUTY / (work + 900 * (air / 12) ** 2.5),
        "surface": surface / 1e3,
        "displacement": 1e3 * flow * (share * low_swept + high_swept),
        "discharge": hot - 273.15,
        "noise": 65 + 10 * math.log10(sound),
    }


def estimate(d: dict[str, float]) -> dict[str, float]:
    """Take half of Carnot's COP, mean temperature differences, and an ideal gas."""
    cop = 0.5 * d["condensing"] / (d["condensing"] - d["evaporating"]) * (1 + d["subcooling"] / 150)
    taken = DUTY * (1 - 1 / cop)
    suction = (
        d["evaporating"] + d["superheat"] + d["recuperator"] * (d["condensing"] - d["evaporating"]) / 1.5
    )
    cold, warm = AIR - d["air_drop"] / 2 - d["evaporating"], d["condensing"] - (WATER_IN + WATER_OUT) / 2
    return {
        "cop": cop,
        "surface": taken / cold + DUTY / warm,
        "displacement": math.exp(2300 / d["evaporating"]) * (1 / d["low_speed"] + 0.4 / d["high_speed"]),
        "discharge": suction * math.exp(0.12 * 2300 * (1 / d["evaporating"] - 1 / d["condensing"])),
    }
