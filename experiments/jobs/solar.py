"""Solar plants: two fields of bifacial rows and a battery, by pvlib, on the typical year that it ships."""

from importlib.resources import files

import numpy as np
import pvlib
from pvlib.bifacial import infinite_sheds

import maoeacs_deap as cs

ROWS = {"tilt": cs.Real(5, 80), "azimuth": cs.Real(90, 270), "cover": cs.Real(0.2, 0.85)}
variables = {f"{name}{field}": kind for field in (1, 2) for name, kind in ROWS.items()}
variables |= {
    "share": cs.Real(0.1, 0.9),  # of the megawatt of modules that stands in the first field
    "height": cs.Real(1.1, 2.5),
    "inverter": cs.Real(0.4, 1.0),  # MW
    "battery": cs.Real(0, 2),  # MWh
    "export": cs.Real(0.2, 0.9),  # MW, above which the battery charges
}
objectives = {"price": "min", "land": "min", "winter": "max", "evening": "max", "peak": "min"}

_year, _site = pvlib.iotools.read_tmy3(files("pvlib") / "data" / "723170TYA.CSV", coerce_year=2001)
_days = _year.iloc[np.arange(len(_year)) // 24 % 15 == 7]  # 24 days
SUN = pvlib.solarposition.get_solarposition(
    _days.index - np.timedelta64(30, "m"), _site["latitude"], _site["longitude"]
)
WEATHER = {name: _days[name].to_numpy(float) for name in ("ghi", "dhi", "dni", "temp_air", "wind_speed")}
ZENITH, AZIMUTH = SUN["apparent_zenith"].to_numpy(), SUN["azimuth"].to_numpy()
IS_WINTER = np.isin(_days.index.month[::24], (11, 12, 1, 2))


def megawatts(tilt: float, azimuth: float, cover: float, height: float) -> np.ndarray:
    """Return the hourly DC power of one megawatt of modules in such rows, on the 24 sample days."""
    sky = WEATHER["ghi"], WEATHER["dhi"], WEATHER["dni"]
    with np.errstate(all="ignore"):  # at night
        light = infinite_sheds.get_irradiance(
            tilt, azimuth, ZENITH, AZIMUTH, cover, height, 2 / cover, *sky, 0.25
        )
    irradiance = np.nan_to_num(light["poa_global"])
    cell = pvlib.temperature.faiman(irradiance, WEATHER["temp_air"], WEATHER["wind_speed"])
    return pvlib.pvsystem.pvwatts_dc(irradiance, cell, 1.0, -0.0037)


def evaluate(d: dict[str, float]) -> dict[str, float]:
    """Simulate the plant, and return its objectives.

    They are the price in $ a MWh, the land in hectares, the MWh of a winter's day, the MWh a day from 16 h
    on, and the greatest export in MW.
    """
    shares = {1: d["share"], 2: 1 - d["share"]}
    direct = sum(
        part * megawatts(*(d[f"{name}{i}"] for name in ROWS), d["height"]) for i, part in shares.items()
    )
    power = pvlib.inverter.pvwatts(direct, d["inverter"] / 0.96).reshape(-1, 24)
    stored = np.zeros(len(power))
    for hour, column in enumerate(power.T):
        room = np.minimum(d["battery"] - stored, d["battery"] / 3)
        charge = np.clip(column - d["export"], -stored * (hour >= 16), room)
        stored += charge
        column -= np.where(charge > 0, charge, 0.88 * charge)
    land = sum(0.48 * part / d[f"cover{i}"] for i, part in shares.items())
    frames = sum(
        part * 40 * d["height"] * (1 + np.sin(np.radians(d[f"tilt{i}"]))) for i, part in shares.items()
    )
    capital = 1e3 * (420 + frames + 110 * d["inverter"] + 230 * d["battery"] + 45 * land)
    return {
        "price": 0.08 * capital / (365 * power.sum(axis=1).mean()),
        "land": land,
        "winter": power[IS_WINTER].sum(axis=1).mean(),
        "evening": power[:, 16:].sum(axis=1).mean(),
        "peak": power.max(),
    }


def estimate(d: dict[str, float]) -> dict[str, float]:
    """Use the cosine of the sun's angle on three typical hours, and a rule of thumb for the rows' shade."""

    def output(elevation: float, azimuth: float) -> float:
        total = 0.0
        for i, part in ((1, d["share"]), (2, 1 - d["share"])):
            tilt, sun, aside = np.radians([d[f"tilt{i}"], elevation, azimuth - d[f"azimuth{i}"]])
            direct = np.cos(tilt) * np.sin(sun) + np.sin(tilt) * np.cos(sun) * np.cos(aside)
            total += part * (0.15 + 0.8 * np.clip(direct, 0, np.sin(sun) / d[f"cover{i}"]))
        return min(total, d["inverter"])

    land = 0.48 * (d["share"] / d["cover1"] + (1 - d["share"]) / d["cover2"])
    noon, winter = output(55, 180), output(28, 180)
    return {
        "price": (500 + 110 * d["inverter"] + 230 * d["battery"] + 45 * land) / (noon + winter),
        "land": land,
        "winter": 4.5 * winter,
        "evening": 2 * output(20, 260) + min(d["battery"], 4 * max(noon - d["export"], 0)),
        "peak": max(min(noon, d["export"]), noon - d["battery"] / 4),
    }
