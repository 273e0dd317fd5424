"""Structures: a tapered aluminium bracket of varying thickness, in plane stress, by scikit-fem."""

import numpy as np
import scipy.linalg
from skfem import Basis, BilinearForm, ElementQuad1, ElementVector, MeshQuad
from skfem.helpers import ddot, sym_grad, trace

import maoeacs_deap as cs

LENGTH, COLUMNS, ROWS = 0.4, 12, 4
MODULUS, POISSON, DENSITY, LOAD = 70e9, 0.33, 2700.0, 2000.0
SHEAR, LAME = MODULUS / (2 + 2 * POISSON), MODULUS * POISSON / (1 - POISSON**2)
STATIONS = np.linspace(0, LENGTH, 4)

# At four stations from the wall, in mm: the depth, and the thickness of the edges and of the web.
variables = {f"depth{i}": cs.Real(30, 160) for i in range(4)}
variables |= {f"{part}{i}": cs.Real(1.5, 12) for part in ("edge", "web") for i in range(4)}
objectives = {"mass": "min", "sag": "min", "stress": "min", "frequency": "max", "outline": "min"}
GRID = MeshQuad.init_tensor(np.linspace(0, LENGTH, COLUMNS + 1), np.linspace(0, 1, ROWS + 1))


@BilinearForm
def stiffness(u, v, w):
    return w.t * (2 * SHEAR * ddot(sym_grad(u), sym_grad(v)) + LAME * trace(sym_grad(u)) * trace(sym_grad(v)))


def evaluate(design: dict[str, float]) -> dict[str, float]:
    """Solve the bracket by finite elements, and return its objectives.

    They are the mass in kg, the tip's sag in mm, the greatest von Mises stress in MPa, the lowest natural
    frequency in Hz and the outline's area in cm².
    """

    def along(part: str, x: np.ndarray) -> np.ndarray:
        return np.interp(x, STATIONS, [design[f"{part}{i}"] / 1e3 for i in range(4)])

    x, height = GRID.p
    basis = Basis(
        MeshQuad(np.array([x, -height * along("depth", x)]), GRID.t),
        ElementVector(ElementQuad1()),
        intorder=2,
    )
    middle, level = GRID.p[:, GRID.t].mean(axis=1)
    thickness = np.where(np.abs(level - 0.5) > 0.25, along("edge", middle), along("web", middle))
    masses = DENSITY * thickness * basis.dx.sum(axis=1)
    lumped = np.repeat(np.bincount(GRID.t.ravel(), np.tile(masses / 4, 4)), 2)
    free, tip = basis.nodal_dofs[:, x > 0].T.ravel(), basis.nodal_dofs[1, x == LENGTH]
    K = stiffness.assemble(basis, t=thickness[:, None] * np.ones_like(basis.dx)).toarray()[np.ix_(free, free)]
    force, u = np.zeros((2, basis.N))
    force[tip] = -LOAD / len(tip)
    u[free] = scipy.linalg.solve(K, force[free], assume_a="pos")
    strain = sym_grad(basis.interpolate(u))
    sx, sy = (2 * SHEAR * strain[i, i] + LAME * trace(strain) for i in (0, 1))
    mises = np.sqrt(sx**2 - sx * sy + sy**2 + 3 * (2 * SHEAR * strain[0, 1]) ** 2)
    lowest = scipy.linalg.eigvalsh(K / np.sqrt(np.outer(lumped[free], lumped[free])), subset_by_index=[0, 0])
    return {
        "mass": masses.sum(),
        "sag": -1e3 * u[tip].mean(),
        "stress": mises.max() / 1e6,
        "frequency": np.sqrt(lowest[0]) / (2 * np.pi),
        "outline": 1e4 * basis.dx.sum(),
    }


def estimate(design: dict[str, float]) -> dict[str, float]:
    """Treat the bracket as a slender beam, without shear or stress concentrations, in SI units."""
    x = (np.arange(6) + 0.5) / 6 * LENGTH
    depth, edge, web = (
        np.interp(x, STATIONS, [design[f"{part}{i}"] / 1e3 for i in range(4)])
        for part in ("depth", "edge", "web")
    )
    inertia, moment = depth**3 * (7 * edge + web) / 96, LOAD * (LENGTH - x)
    masses = DENSITY * depth * (edge + web) / 2 * LENGTH / 6
    sag = np.mean(moment * (LENGTH - x) / (MODULUS * inertia)) * LENGTH
    return {
        "mass": masses.sum(),
        "sag": sag,
        "stress": (moment * depth / 2 / inertia).max(),
        "frequency": np.sqrt(LOAD / sag / (masses @ (x / LENGTH) ** 3)) / (2 * np.pi),
        "outline": depth.mean() * LENGTH,
    }
