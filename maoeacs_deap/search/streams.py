"""A search's random numbers. Each generation has a stream of its own, so no generator is ever saved."""

import hashlib
from typing import Any

import numpy as np


class Streams:
    """The numbered random streams of one seed. Taking up a stream ends the one before it."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._rng = np.random.Generator(np.random.PCG64(0))

    def __getitem__(self, number: int) -> np.random.Generator:
        digest = hashlib.blake2b(b"%d %d" % (self._seed, number), digest_size=32).digest()
        stream = {"state": int.from_bytes(digest[:16], "big"), "inc": int.from_bytes(digest[16:], "big") | 1}
        state: Any = {"bit_generator": "PCG64", "state": stream, "has_uint32": 0, "uinteger": 0}
        self._rng.bit_generator.state = state  # many times faster than seeding a new generator
        return self._rng
