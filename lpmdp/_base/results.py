"""What all results share: their arrays are read-only, and they print, pickle and turn into strict JSON."""

import json
import math
import pickle
from collections.abc import Callable
from contextlib import suppress
from dataclasses import MISSING, fields
from fractions import Fraction
from itertools import chain
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.arrays import read_only
from lpmdp._base.display import Tabular, fraction_text

_PLAIN = {type(None), bool, int, str}
_MANY = 10_000


class Result(Tabular):
    """The base of every result, which is a ``dataclass(frozen=True, eq=False, repr=False)`` with a `_table`.

    `to_dict` gives the fields whose names have no leading underscore. A subclass adjusts that with the three
    lists of names below, or, where those do not do, by extending `_data`.
    """

    _omitted: ClassVar[tuple[str, ...]] = ()  # fields to leave out
    _optional: ClassVar[tuple[str, ...]] = ()  # fields to leave out when they are None
    _derived: ClassVar[tuple[str, ...]] = ()  # properties to add
    # Fields that hold a user's functions. Those are often lambdas, which only cloudpickle can save.
    _functions: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        own, array = vars(self), np.ndarray
        own.update({name: read_only(item) for name, item in own.items() if isinstance(item, array)})

    @classmethod
    def _partly(cls, given: dict[str, Any], rest: Callable[[], dict[str, Any]]) -> Self:
        """A result with these fields, whose `deferred` ones are ``rest()`` once one of them is read.

        It skips the constructor too, so `given` becomes the result's own, and its arrays must be read-only
        already. The two savings are a quarter of the time that solving a model of ten states would take.
        """
        result = object.__new__(cls)
        given["_rest"] = rest
        object.__setattr__(result, "__dict__", given)
        return result

    def _complete(self) -> None:
        if (rest := vars(self).get("_rest")) is not None:
            vars(self).update({name: read_only(array) for name, array in rest().items()})
            vars(self).pop("_rest", None)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data that is strict JSON, without its model or its history.

        Arrays become lists, infinities "inf" and "-inf", NaN None, and a fraction text such as "10/3".

        Examples
        --------
        >>> import lpmdp
        >>> lpmdp.solve(lpmdp.examples.forest()).to_dict()["policy"]
        ['wait', 'wait', 'wait']
        """
        return jsonable(self._data())

    def _data(self) -> dict[str, Any]:
        """What `to_dict` converts. It may hold arrays, fractions and other results."""
        names = [field.name for field in fields(self) if not field.name.startswith("_")]  # type: ignore[arg-type]
        data = {name: getattr(self, name) for name in (*names, *self._derived) if name not in self._omitted}
        return {name: item for name, item in data.items() if item is not None or name not in self._optional}

    def __getstate__(self) -> dict[str, Any]:
        self._complete()
        if not self._functions:
            return vars(self)
        import cloudpickle

        return vars(self) | {name: cloudpickle.dumps(vars(self)[name]) for name in self._functions}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state | {name: pickle.loads(state[name]) for name in self._functions})
        Result.__post_init__(self)  # unpickled arrays are writable


def deferred(default: Any = MISSING) -> Any:
    """Declares an array among a result's fields that `Result._partly` may leave until it is first read."""
    return _Deferred(default)


class _Deferred:
    """Python asks this for the field only while the result does not hold it."""

    def __init__(self, default: Any) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: Result | None, owner: type) -> Any:
        if result is not None:
            result._complete()
            return vars(result)[self._name]
        if self._default is MISSING:  # which is how a dataclass learns that the field has no default
            raise AttributeError(self._name)
        return self._default


def jsonable(item: Any) -> Any:
    """Lists, numbers and strings. Infinities become "inf" and "-inf", and NaN becomes None."""
    if isinstance(item, np.ndarray):
        return _listed(item)
    if isinstance(item, np.generic):
        return jsonable(item.item())
    if isinstance(item, dict):
        return {str(key): jsonable(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [jsonable(part) for part in item]
    if isinstance(item, float) and not math.isfinite(item):
        return None if math.isnan(item) else str(item)
    if item is None or isinstance(item, bool | int | float | str):
        return item
    if isinstance(item, Result):
        return item.to_dict()
    if hasattr(item, "tocoo"):  # a sparse matrix
        matrix = item.tocoo()
        return jsonable(
            {"shape": matrix.shape, "rows": matrix.row, "columns": matrix.col, "entries": matrix.data}
        )
    return fraction_text(item) if isinstance(item, Fraction) else str(item)


def json_text(result: Any) -> str:
    """A result as one line of strict JSON, in ASCII."""
    data = result.to_dict()
    if any(isinstance(item, list) and len(item) > _MANY for item in data.values()):
        # orjson, which the extra storm brings, is ten times as fast. It refuses huge integers and some text.
        with suppress(ImportError, TypeError):
            import orjson

            if (text := orjson.dumps(data)).isascii():
                return str(text, "ascii")
    return json.dumps(data, allow_nan=False)


def _listed(array: NDArray[Any]) -> Any:
    """An array may have millions of entries, so the usual kinds avoid a call for each."""
    if array.dtype.kind in "biuU" or (array.dtype.kind == "f" and np.isfinite(array).all()):
        return array.tolist()
    if array.dtype.kind == "f":
        entries = array.astype(object)
        entries[np.isnan(array)], entries[array == np.inf], entries[array == -np.inf] = None, "inf", "-inf"
        return entries.tolist()
    items = array.tolist()
    if array.ndim == 1:
        if (kinds := set(map(type, items))) <= _PLAIN:
            return items
        if kinds == {tuple} and set(map(type, chain.from_iterable(items))) <= _PLAIN:
            return list(map(list, items))
    return list(map(_listed, array)) if array.ndim > 1 else jsonable(items)
