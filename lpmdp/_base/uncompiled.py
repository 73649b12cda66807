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


def _helpers(function: Any) -> dict[str, Any]:
    """The Python function of each kernel that this one names."""
    named = {name: function.__globals__.get(name) for name in function.__code__.co_names}
    return {name: item.py_func for name, item in named.items() if hasattr(item, "py_func")}


@cache
def with_helpers(function: Any) -> frozenset[Any]:
    """The function, and all those that would be compiled along with it."""
    return frozenset([function]).union(*map(with_helpers, _helpers(function).values()))


@cache
def _plain(function: Any) -> Any:
    """The function, calling the plain Python form of every kernel that it names."""
    helpers = {name: _plain(helper) for name, helper in _helpers(function).items()}
    names = function.__globals__ | helpers | {"np": _NUMPY}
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
