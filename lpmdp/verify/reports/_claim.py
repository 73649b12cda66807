"""A statement about models."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from lpmdp._base.display import printable
from lpmdp.errors import InvalidArgument
from lpmdp.model import MDP
from lpmdp.verify.reading._formula import Formula, Reader, TermReader, unknowns_of
from lpmdp.verify.reading._setting import Setting
from lpmdp.verify.reports._witness import Witness


class _ByDefault(int):
    """True, where the caller did not say so."""

    def __repr__(self) -> str:
        return "True"


BY_DEFAULT: Any = _ByDefault(1)


@dataclass(frozen=True, eq=False, repr=False)
class Claim:
    """On a model that meets the `hypotheses`, all vectors that satisfy `given` satisfy `then`.

    Parameters
    ----------
    name, statement : str
    then, given : functions ``(mdp, v, ...)`` that return an inequality, or a list of them
        Each parameter after the model is an unknown vector. Unknowns, `v_star`, and what lifted operators,
        `norm` and `span` make of them can be added, scaled, and compared in every state by ``<=``, ``<``,
        ``==``, ``>=`` or ``>``. Conclusions are proved in order, and each may use those before it.
    hypotheses : a mapping from each hypothesis in words to a function ``(mdp) -> bool``
    should_hold : bool
        False for a statement that is known to fail on some models.
    mirror : bool
        By default a claim is written for rewards, and a model of costs is checked as its mirror image, with
        rewards -c. The claim's functions and its hypotheses receive that model, whose `sense` is "max", and
        the verdict says so. With False the claim is about the model as it is. If it is not given,
        `check_claims` tries both readings, and warns where they differ. Witnesses are in the model's own
        signs either way.

    Raises
    ------
    InvalidArgument
        If `given` and `then` do not take the model and the same unknowns.

    Examples
    --------
    >>> from lpmdp import MDP, verify
    >>> claim = verify.Claim("Free", "v* <= 0", then=lambda mdp: verify.v_star <= 0, mirror=False)
    >>> verify.check_claims(MDP([[1]], [2], [0], 0.5, "min"), claim)[0].detail
    'the conclusion fails by 4 in state 0'
    """

    name: str
    statement: str
    _: KW_ONLY
    then: Callable[..., Any]
    given: Callable[..., Any] | None = None
    hypotheses: Mapping[str, Callable[[MDP], Any]] = field(default_factory=dict)
    should_hold: bool = True
    mirror: bool = BY_DEFAULT
    _by_default = False  # whether mirror was left out

    def __post_init__(self) -> None:
        vars(self).update(_by_default=self.mirror is BY_DEFAULT, mirror=bool(self.mirror))
        unknowns_of(self.then, self.given)
        if not isinstance(self.hypotheses, Mapping) or not all(map(callable, self.hypotheses.values())):
            raise InvalidArgument('hypotheses map words to tests: {"λ > 0": lambda mdp: mdp.discount > 0}')

    def _unmet(self, setting: Setting) -> str | None:
        """The first hypothesis that the model does not meet."""
        model = setting.model if self.mirror else setting.mdp
        return next((words for words, holds in self.hypotheses.items() if not holds(model)), None)

    def _formula(self, setting: Setting) -> Formula:
        return self._read(Reader(setting, unknowns_of(self.then), self.mirror))

    def _read(self, reader: TermReader) -> Formula:
        formula = reader.formula(self.given, self.then)
        if not formula.then:
            raise InvalidArgument(f"{self.name} concludes nothing: its then returned an empty list")
        return formula

    def __repr__(self) -> str:
        hypotheses = f" [{'; '.join(self.hypotheses)}]" if self.hypotheses else ""
        return printable(f"{self.name}: {self.statement}{hypotheses}")

    def __getstate__(self) -> bytes:
        import cloudpickle  # pickle itself refuses lambdas

        return cloudpickle.dumps(vars(self) | {"hypotheses": dict(self.hypotheses)})

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Derived(Claim):
    """A claim about operators that are not piecewise linear.

    It is sampled, at no more than `most_samples` points. If it follows from the operators' definitions and
    the piecewise linear claim `via`, which `because` puts in words, that one is proved. The `reduction` is
    the argument that leads from there to this claim. No program checks it, and the verdict says so.
    """

    via: Claim | None = None
    because: str = ""
    reduction: str = ""
    most_samples: int | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Searched(Claim):
    """A claim about whole runs, whose `search` looks for a witness from given starts."""

    search: Callable[..., Witness | None]
