"""Array types, and checks that turn a caller's argument into one."""

from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lpmdp.errors import InvalidArgument, LpmdpError

Vector: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.integer[Any]]
Matrix: TypeAlias = Any  # a scipy csr_array or a two-dimensional ndarray

EPS = float(np.finfo(np.float64).eps)
UNDERFLOW = 2.0**-1072  # more than a product and a sum can lose where their results are subnormal


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A view that refuses writes. The array itself stays writable, so kernels see one array type."""
    view = array.view()
    view.setflags(write=False)
    return view


def greatest(array: NDArray[Any]) -> Any:
    """As ``array.max(initial=0)``, which takes four times as long on a small array."""
    return max(array.item(array.argmax()), 0) if array.size else 0


def as_floats(values: ArrayLike, name: str, error: type[LpmdpError] = InvalidArgument) -> Vector:
    """A private, contiguous float64 copy."""
    try:
        if values.dtype.kind == "c" if type(values) is np.ndarray else np.iscomplexobj(values):
            raise TypeError("they are complex")
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as cause:
        raise error(f"{name} must be a regular array of real numbers: {cause}") from None


def as_vector(values: ArrayLike, length: int, name: str) -> Vector:
    """A private copy of `length` finite numbers. A single number stands for all of them."""
    vector = as_floats(values, name)
    if vector.ndim == 0:
        vector = np.full(length, float(vector))
    if vector.shape != (length,):
        raise InvalidArgument(f"{name} must have shape ({length},), not {vector.shape}")
    if not np.isfinite(vector).all():
        place = int(np.argmin(np.isfinite(vector)))
        raise InvalidArgument(f"{name} must be finite, but entry {place} is {vector[place]}")
    return vector


def as_count(value: Any, name: str, least: int = 1) -> int:
    """A whole number from `least` up. Floats such as 1e6 count."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or int(value) < least:
        raise InvalidArgument(f"{name} must be a whole number from {least} up, not {value!r}")
    return int(value)


def as_positive(value: Any, name: str) -> float:
    """A finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, float | Real) or not 0 < float(value) < np.inf:
        raise InvalidArgument(f"{name} must be a positive number, not {value!r}")
    return float(value)


def as_nonnegative(value: Any, name: str, error: type[LpmdpError] = InvalidArgument) -> float:
    """A finite number from zero up."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise error(f"{name} must be a number from 0 up, not {value!r}")
    return float(value)


def as_objects(items: Any) -> NDArray[Any]:
    """A one-dimensional array of names: integers where all are, else objects, with tuples kept whole."""
    if isinstance(items, np.ndarray) and items.ndim == 1 and items.dtype.kind in "iu":
        return items.astype(np.int64)
    listed = items.tolist() if isinstance(items, np.ndarray) else list(items)
    if isinstance(items, np.ndarray) and items.ndim == 2:
        listed = [tuple(row) for row in listed]
    kinds = set(map(type, listed))
    if all(issubclass(kind, Integral) and kind is not bool for kind in kinds):
        try:
            return np.array(listed, dtype=np.int64)
        except OverflowError:
            pass
    if any(issubclass(kind, np.generic) for kind in kinds):
        listed = [item.item() if isinstance(item, np.generic) else item for item in listed]
    return np.fromiter(listed, dtype=object, count=len(listed))
