"""A baking enamel, for `maoeacs ask` and `maoeacs tell`. docs/guides/lab.md leads through its campaign."""

import maoeacs_deap as cs

variables = {
    "resin": cs.Real(25, 65, step=0.5),  # % by weight
    "hardener": cs.Real(5, 25, step=0.5),
    "pigment": cs.Real(5, 30, step=0.5),
    "solvent": cs.Real(10, 45, step=0.5),
    "catalyst": cs.Choice(["none", "acid"]),
    "dose": cs.Real(0.1, 1, step=0.05, when={"catalyst": "acid"}),  # parts per hundred
    "oven": cs.Integer(120, 180, step=5),  # °C
}
mixtures = [cs.Mixture(["resin", "hardener", "pigment", "solvent"], total=100)]
objectives = {"viscosity": cs.Target(350), "hardness": "max", "salt_spray": "max", "cost": "min"}
