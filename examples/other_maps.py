"""The local pool, a map, an executor and Dask all give the serial result."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec

import maoeacs_deap as cs


def simulate(x):
    return x[0], x[1], x[2], 3 - x[0] - x[1] - x[2] + (x[3] - 0.5) ** 2


def run(title, **where):
    result = cs.optimize(simulate, [0] * 4, [1] * 4, (-1,) * 4, max_evals=1000, seed=1, **where)
    print(f"{title}: {result.F.sum()}")


if __name__ == "__main__":
    run("serial")
    run("local pool", workers=2)
    with multiprocessing.Pool(2) as pool:
        run("multiprocessing", map=pool.imap)  # unlike pool.map, imap hands over each result at once
    with ProcessPoolExecutor(2) as executor:
        run("concurrent.futures", executor=executor)
    if find_spec("distributed"):
        from distributed import Client

        local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        with Client(n_workers=2, threads_per_worker=1, **local) as client:
            run("Dask", executor=client.get_executor())
