"""Convert plain Python and NumPy data to a form that JSON can hold, and back without loss."""

import array
from typing import Any

import numpy as np

CONTAINERS: dict[str, Any] = {"tuple": tuple, "set": set, "frozenset": frozenset}


def is_plain_numpy(value: Any) -> bool:
    """Say whether a value is a NumPy array or scalar of Python's own numbers or strings."""
    return isinstance(value, np.ndarray | np.generic) and value.dtype.char in "?bhilqBHILQefdFDU"


def encode(value: Any, name: str) -> Any:
    """Return `value` in a form that JSON can hold, with a tag on each type that JSON lacks.

    Raise TypeError if it is not plain data. `name` says in that message what the value is.
    """
    if is_plain_numpy(value):
        shape = list(value.shape) if isinstance(value, np.ndarray) else None
        items = encode(value.tolist(), name) if value.dtype.kind == "c" else value.tolist()
        return {"numpy": items, "dtype": value.dtype.str, "shape": shape}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, complex):
        return {"complex": [value.real, value.imag]}
    if isinstance(value, bytes):
        return {"bytes": value.hex()}
    if isinstance(value, list):
        return [encode(item, name) for item in value]
    if isinstance(value, array.array):
        return {"array": value.tolist(), "typecode": value.typecode}
    if isinstance(value, dict):
        return {"dict": [[encode(key, name), encode(item, name)] for key, item in value.items()]}
    for label, container in CONTAINERS.items():
        if isinstance(value, container):
            return {label: [encode(item, name) for item in value]}
    raise TypeError(
        f"{name} holds a {type(value).__name__}, which cannot be saved without pickle: "
        "use numbers, strings, lists, tuples, sets, dicts or numeric arrays"
    )


def decode(value: Any) -> Any:
    """Rebuild a value from what `encode` returned."""
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "numpy" in value:
        items = decode(value["numpy"]) if "c" in value["dtype"] else value["numpy"]
        data = np.array(items, dtype=value["dtype"])
        return data[()] if value["shape"] is None else data.reshape(value["shape"])
    if "complex" in value:
        return complex(*value["complex"])
    if "bytes" in value:
        return bytes.fromhex(value["bytes"])
    if "array" in value:
        return array.array(value["typecode"], value["array"])
    if "dict" in value:
        return {decode(key): decode(item) for key, item in value["dict"]}
    ((label, items),) = value.items()
    return CONTAINERS[label](decode(items))
