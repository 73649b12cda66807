"""Running a numba kernel as the plain Python that it is."""

from collections.abc import Callable
from functools import cache, lru_cache
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

# Kernels make their indices unsigned at every step. That is free in compiled code, but in Python it would be
# a third of their time. Looking the number up is four times as fast as making it again.
_unsigned: Any = lru_cache(maxsize=1 << 16)(lambda number: np.uint64(number))
_unsigned.dtype = np.dtype(np.uint64)  # so that it still serves as the type of an array
_NUMPY = SimpleNamespace(**vars(np) | {"uint64": _unsigned})


@cache
def _plain(function: Any) -> Any:
    """The function, calling the plain Python form of every kernel that it names."""
    names = function.__globals__ | {"np": _NUMPY}
    for name in function.__code__.co_names:
        if helper := getattr(names.get(name), "py_func", None):
            names[name] = _plain(helper)
    return FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)


def _converted(value: Any, convert: Callable[[Any], Any]) -> Any:
    if not isinstance(value, tuple):
        return convert(value)
    return getattr(value, "_make", tuple)(_converted(part, convert) for part in value)


def uncompiled(function: Any, *arguments: Any) -> Any:
    """Run a kernel's Python function. As if compiled, it may divide by zero, and gives Python numbers."""
    with np.errstate(all="ignore"):
        result = _plain(function)(*_converted(arguments, lambda x: np.float64(x) if type(x) is float else x))
    return _converted(result, lambda x: x.item() if isinstance(x, np.generic) else x)
