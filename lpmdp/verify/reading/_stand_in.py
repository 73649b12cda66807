"""What a claim's functions receive as the model, when the claim is about every model.

It has a discount and a sense. Of its rewards and transitions it tells only a few extremes, as terms.
"""

from numbers import Real
from typing import Any, NoReturn

import numpy as np

from lpmdp.errors import InvalidArgument
from lpmdp.verify.language._discount import Discount
from lpmdp.verify.language._terms import Inequality, Term
from lpmdp.verify.language._vocabulary import maximum

# The least and the greatest reward, the least transition probability, and the greatest one of staying put.
R_MIN, R_MAX, P_MIN, P_STAY = (Term("extreme", (), name) for name in ("r_min", "r_max", "p_min", "p_stay"))


class CannotPose(InvalidArgument):
    """A claim speaks of something that differs from one model to the next."""


class StandIn:
    def __init__(self, discount: Discount | float, sense: str) -> None:
        self.discount, self.sense = discount, sense
        self.rewards, self.transitions = _Array("rewards", R_MIN, R_MAX), _Array("transitions", P_MIN, None)

    def __getattr__(self, name: str) -> NoReturn:
        # This is no AttributeError, which hasattr would take to mean that no model has the attribute.
        raise CannotPose("it needs the model itself" if name[0] == "_" else f"it reads mdp.{name}")


class _Array:
    """An array of which only the least and the greatest entry are known, unless they are None."""

    def __init__(self, name: str, least: Term | None, greatest: Term | None) -> None:
        self._name, self._least, self._greatest = name, least, greatest

    def min(self, axis: None = None, out: None = None) -> Term:
        return self._refuse() if self._least is None or axis is not None else self._least

    def max(self, axis: None = None, out: None = None) -> Term:
        return self._refuse() if self._greatest is None or axis is not None else self._greatest

    def __abs__(self) -> "_Array":
        return _Array(self._name, None, maximum(self.max(), -self.min()))

    def __array_ufunc__(self, ufunc: Any, *_: Any, **__: Any) -> "_Array":
        return abs(self) if ufunc is np.abs else self._refuse()

    def __ge__(self, bound: float) -> "_Entries":
        return _Entries(self.min() >= self._number(bound))

    def __gt__(self, bound: float) -> "_Entries":
        return _Entries(self.min() > self._number(bound))

    def __le__(self, bound: float) -> "_Entries":
        return _Entries(self.max() <= self._number(bound))

    def __lt__(self, bound: float) -> "_Entries":
        return _Entries(self.max() < self._number(bound))

    def _number(self, bound: Any) -> Any:
        return bound if isinstance(bound, Real | Discount) else self._refuse()

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise CannotPose(f"it reads entries of mdp.{self._name}")

    __getattr__ = __getitem__ = __copy__ = __array__ = __bool__ = __len__ = __eq__ = _refuse


class _Entries:
    """A comparison of each entry with a number."""

    def __init__(self, of_all: Inequality) -> None:
        self._of_all = of_all

    def all(self, axis: None = None, out: None = None) -> Inequality:
        return self._of_all if axis is None else self.__bool__()

    def __bool__(self) -> NoReturn:
        raise CannotPose("it compares the entries of an array one by one")
