"""Type names shared by the whole package."""

from collections.abc import Sequence
from os import PathLike
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Bound: TypeAlias = float | Sequence[float] | Array
FilePath: TypeAlias = str | PathLike[str]
Columns: TypeAlias = dict[str, Array]  # by name, all of one length
