"""libEnsemble sizes a cantilever on three local workers. It needs libensemble and the extra `gest`."""

from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs

from maoeacs_deap.integrations.gest import MaOEACSGenerator

vocs = VOCS(
    variables={"width": [0.01, 0.1], "height": [0.01, 0.2]},
    constants={"load": 1000.0},
    objectives={"mass": "MINIMIZE", "stiffness": "MAXIMIZE"},
    constraints={"stress": ["LESS_THAN", 150e6]},
    observables={"sag"},
)


def cantilever(point):
    width, height, load = point["width"], point["height"], point["load"]
    stiffness = 210e9 * width * height**3 / 4
    stress = 6 * load / (width * height**2)
    return {"mass": 7850 * width * height, "stiffness": stiffness, "stress": stress, "sag": load / stiffness}


if __name__ == "__main__":
    generator = MaOEACSGenerator(vocs, seed=1)
    Ensemble(
        libE_specs=LibeSpecs(comms="local", nworkers=3, gen_on_manager=True),
        sim_specs=SimSpecs(simulator=cantilever, vocs=vocs),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, initial_batch_size=6),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens, user={"async_return": True}),
        exit_criteria=ExitCriteria(sim_max=40),
    ).run()
    print(generator.optimizer.result().summary())
