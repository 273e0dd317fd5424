"""Circuits: a two-stage CMOS amplifier with Miller compensation, in ngspice, which must be on the path."""

import math
import re
import subprocess

import maoeacs_deap as cs

# Widths, the bias and the compensation are in decades: of µm, µA, pF and kΩ. Lengths are in µm.
variables = {
    "input_width": cs.Real(0.3, 2.3),
    "mirror_width": cs.Real(0.3, 2.0),
    "tail_width": cs.Real(0.5, 1.8),
    "driver_width": cs.Real(1.0, 2.7),
    "sink_width": cs.Real(0.8, 2.3),
    "first_length": cs.Real(0.35, 2.0),
    "second_length": cs.Real(0.35, 2.0),
    "bias": cs.Real(0.3, 1.7),
    "capacitor": cs.Real(-0.5, 0.9),
    "resistor": cs.Real(-1.0, 1.0),
}
objectives = {"gain": "max", "bandwidth": "max", "margin": "max", "power": "min", "area": "min"}

# The inductor closes the loop for the operating point, and opens it for the sweep.
DECK = """amplifier
.model n nmos level=1 vto=0.55 kp=170u gamma=0.5 phi=0.7 tox=7.6n cgso=0.25n cgdo=0.25n
.model p pmos level=1 vto=-0.7 kp=58u gamma=0.4 phi=0.7 tox=7.6n cgso=0.25n cgdo=0.25n
{models}
vdd vdd 0 3.3
vin plus 0 dc 1.65 ac 1
ib vdd bias {bias}u
m8 bias bias 0 0 n2 w=10u l={second_length}u
m1 a minus tail 0 n1 w={input_width}u l={first_length}u
m2 b plus tail 0 n1 w={input_width}u l={first_length}u
m3 a a vdd vdd p1 w={mirror_width}u l={first_length}u
m4 b a vdd vdd p1 w={mirror_width}u l={first_length}u
m5 tail bias 0 0 n2 w={tail_width}u l={second_length}u
m6 out b vdd vdd p2 w={driver_width}u l={second_length}u
m7 out bias 0 0 n2 w={sink_width}u l={second_length}u
rz b z {resistor}k
cc z out {capacitor}p
cl out 0 5p
lf out minus 1g
cf minus 0 1
.control
op
let power = -3300 * i(vdd)
print power
ac dec 8 10 10g
let db = vdb(out)
let phase = 180 + cph(out) * 180 / pi
meas ac gain find db at=10
meas ac unity when db=0 fall=1
meas ac margin find phase when db=0 fall=1
quit
.endc
.end
"""


def evaluate(design: dict[str, float]) -> dict[str, float]:
    """Simulate the amplifier, and return its objectives.

    They are the gain in dB, the unity-gain bandwidth in MHz, the phase margin in degrees, the power in mW and
    the area in µm².
    """
    d = {name: value if name.endswith("length") else 10**value for name, value in design.items()}
    kinds = dict(re.findall(r"\.model (\w) (.*)", DECK))
    models = [  # a shorter channel conducts more at its drain
        f".model {kind}{stage} {text} lambda={0.06 / d[length]}"
        for kind, text in kinds.items()
        for stage, length in ((1, "first_length"), (2, "second_length"))
    ]
    deck = DECK.format(**d, models="\n".join(models))
    printed = subprocess.run(["ngspice", "-n", "-b"], input=deck, capture_output=True, text=True).stdout
    found = {name: float(value) for name, value in re.findall(r"^(\w+) += +([-+.e\d]+)", printed, re.M)}
    gates = 2 * (d["input_width"] + d["mirror_width"]) * d["first_length"]
    gates += (d["tail_width"] + d["driver_width"] + d["sink_width"]) * d["second_length"]
    outputs = {name: found.get(name, float("nan")) for name in ("gain", "margin", "power")}
    return outputs | {
        "bandwidth": found.get("unity", float("nan")) / 1e6,
        "area": gates + 250 * d["capacitor"],
    }


def estimate(design: dict[str, float]) -> dict[str, float]:
    """Apply the square law, as a textbook does, with every transistor taken to be in saturation."""
    d = {name: value if name.endswith("length") else 10**value for name, value in design.items()}
    tail, sink = (1e-6 * d["bias"] * d[name] / 10 for name in ("tail_width", "sink_width"))
    first = math.sqrt(170e-6 * d["input_width"] / d["first_length"] * tail)
    second = math.sqrt(2 * 58e-6 * d["driver_width"] / d["second_length"] * sink)
    unity = first / (1e-12 * d["capacitor"])
    zero = unity * 1e-12 * d["capacitor"] * (1e3 * d["resistor"] - 1 / second)
    gain = first * d["first_length"] / (0.06 * tail) * second * d["second_length"] / (0.12 * sink)
    return {
        "gain": 20 * math.log10(gain),
        "bandwidth": unity / (2e6 * math.pi),
        "margin": 90 + math.degrees(math.atan(zero) - math.atan(unity * 5e-12 / second)),
        "power": 3300 * (1e-6 * d["bias"] + tail + sink),
    }
