"""What all results share: their arrays are read-only, and they turn into strict JSON."""

import json
import math
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.arrays import read_only
from lpmdp._base.display import Tabular

_PLAIN = {type(None), bool, int, str}
_MANY = 10_000


class Result(Tabular):
    """The base of a frozen dataclass."""

    def __post_init__(self) -> None:
        fields, array = vars(self), np.ndarray
        fields.update({name: read_only(item) for name, item in fields.items() if isinstance(item, array)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        Result.__post_init__(self)  # unpickled arrays are writable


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
    return item if item is None or isinstance(item, bool | int | float | str) else str(item)


def json_text(result: Any) -> str:
    """A result as one line of strict JSON, in ASCII."""
    data = result.to_dict()
    if any(isinstance(item, list) and len(item) > _MANY for item in data.values()):
        # orjson, which the extra storm brings, is ten times as fast. It refuses vast integers and some text.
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
