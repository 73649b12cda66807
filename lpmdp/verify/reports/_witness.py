"""Vectors at which a statement fails, and how they print: as a table, as code and as LaTeX."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import read_only
from lpmdp._base.display import Table, cell, fraction_text, plain, preview, printable
from lpmdp._base.fractions import simplest_fraction
from lpmdp._base.results import Result
from lpmdp.errors import InvalidArgument
from lpmdp.model import MDP, standard_form
from lpmdp.verify.reading._exact import leaks

_MOST_ENTRIES = 10_000  # of a transition matrix that is written out
_MIRRORED = (
    "The vectors are in the signs of this model of costs. The claim was read on its mirror image, with "
    "rewards -c, and fails there at their negatives."
)
_END_STATE = "The last entry of each vector is the added end state's. It stays 0, so v + 1 is v[:-1] + 1."
_ENDS = "What a row lacks of 1 is the probability that the process ends."


class _Given(NamedTuple):
    """A model's pairs as its user gave them: with no added end state, and with their own discounts."""

    transitions: list[list[float]]
    rewards: list[float]
    states: list[int]
    discounts: list[float] | None
    substochastic: bool

    @classmethod
    def of(cls, mdp: MDP) -> _Given:
        if mdp.n_pairs * mdp.n_states > _MOST_ENTRIES:
            raise InvalidArgument(
                "this model is too large to print; save it with lpmdp.write, and use to_dict"
            )
        own = slice(-1 if leaks(form := standard_form(mdp)) else None)
        matrix = mdp.transitions if form.discounts is None else form.pairs_out(form.undiscounted)
        rows = sp.csr_array(matrix).toarray()[own]
        discounts = None if form.discounts is None else form.pairs_out(form.discounts)[own].tolist()
        ends = len(rows) < mdp.n_pairs and bool(rows[:, -1].any())
        return cls(
            rows[:, own].tolist(), mdp.rewards[own].tolist(), mdp.states[own].tolist(), discounts, ends
        )


@dataclass(frozen=True, eq=False, repr=False)
class Witness(Result):
    """Vectors, in the model's own signs, at which a statement fails. ``witness["v"]`` is one, as floats.

    On a model with an added end state, each vector ends with a 0 for that state. No arithmetic in a claim
    touches it, so ``v + 1`` there is ``v[:-1] + 1`` here.

    Attributes
    ----------
    mdp : MDP
        The model.
    exact : mapping
        Each vector by name, as the fractions that were checked.
    state : int or None
        The position of the state in which it fails, if it is one state.
    violation : float
        By how much. It is 0 where a strict inequality holds with equality.
    reason : str
        What fails, in words.
    policies : mapping
        Under the name of each `AnyPolicy`, its action in each state. ``witness["policy"]`` is one.
    mirrored : bool
        Whether the claim was read on the mirror image of `mdp`. It fails there at the vectors' negatives.

    Examples
    --------
    >>> from lpmdp import examples, verify
    >>> claim = verify.Claim("Bounded", "", then=lambda mdp, v: v <= verify.v_star + 100)
    >>> witness = verify.check_claims(examples.forest(), claim)[0].witness
    >>> bool(witness["v"][witness.state] > 100)
    True
    """

    mdp: MDP = field(repr=False)
    exact: Mapping[str, tuple[Fraction, ...]]
    state: int | None
    violation: float
    reason: str
    policies: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    mirrored: bool = False

    _omitted = ("mdp",)

    def __getitem__(self, name: str) -> Any:
        if name in self.policies:
            return list(self.policies[name])
        return read_only(np.array(self.exact[name], dtype=float))

    def _data(self) -> dict[str, Any]:
        return super()._data() | {
            "vectors": {name: self[name] for name in self.exact},
            "exact": dict(self.exact),
            "policies": dict(self.policies),
        }

    def to_code(self) -> str:
        """Python that builds the model as ``mdp``, and each vector under its own name.

        Raises
        ------
        InvalidArgument
            If the transition matrix has over 10,000 entries.

        Examples
        --------
        >>> from lpmdp import verify
        >>> exec(verify.find_counterexample("Remark 2.5").to_code(), pasted := {})
        >>> bool(verify.feasibility(pasted["mdp"], pasted["v"], "V_GS"))
        True
        """
        mdp, rows = self.mdp, _Given.of(self.mdp)

        def listed(numbers: Iterable[Any]) -> str:
            return f"[{', '.join(map(_code, numbers))}]"

        discount = _code(mdp.discount) if rows.discounts is None else listed(rows.discounts)
        if rows.discounts is not None and len(rows.states) == len(rows.transitions[0]):
            discount = repr(dict(zip(rows.states, rows.discounts, strict=True)))  # a list would be ambiguous
        lines = [f"# {plain(line)}" for line in (self.reason, *self._notes())]
        lines += ["import numpy as np", "import lpmdp", "", "mdp = lpmdp.MDP("]
        lines += [
            f"    [{', '.join(map(listed, rows.transitions))}],",
            f"    rewards={listed(rows.rewards)},",
            f"    states={rows.states},",
            f"    discount={discount},",
            f'    sense="{mdp.sense}",',
            *[f"    actions={mdp.actions[: len(rows.states)].tolist()!r},"] * bool(self.policies),
            *["    substochastic=True,"] * rows.substochastic,
            ")",
            *(f"{name} = {self[name]!r}" for name in self.policies),
        ]
        return "\n".join(lines + [f"{name} = np.array({listed(v)})" for name, v in self.exact.items()])

    def to_latex(self) -> str:
        """A displayed formula with the model's rows, its discount and the vectors. It needs no package.

        Raises
        ------
        InvalidArgument
            If the transition matrix has over 10,000 entries.

        Examples
        --------
        >>> from lpmdp import verify
        >>> "begin{array}" in verify.find_counterexample("Remark 2.5").to_latex()
        True
        """
        form, given = standard_form(self.mdp), _Given.of(self.mdp)
        columns = {"r" if self.mdp.sense == "max" else "c": given.rewards}
        columns |= {} if given.discounts is None else {r"\lambda": given.discounts}
        n = len(given.transitions[0])
        header = ["i", *columns, *(f"p_{{i{j}}}" for j in range(n))]
        rows = [
            " & ".join([str(i), *map(_latex, [*numbers, *row])]) + r" \\"
            for i, row, *numbers in zip(given.states, given.transitions, *columns.values(), strict=True)
        ]
        facts = [rf"\lambda = {_latex(self.mdp.discount)}"] * (given.discounts is None)
        entries = {name: list(map(_latex, vector[:n])) for name, vector in self.exact.items()}
        for name in self.policies:  # each action goes by its place among the rows of its state
            entries[name] = list(map(str, form.policy_in(self[name]) - form.rows.starts[:-1]))[:n]
        for name, vector in entries.items():
            symbol = name if len(name) == 1 else r"\mathit{" + name.replace("_", r"\_") + "}"
            facts.append(rf"{symbol} = \left({', '.join(vector)}\right)")
        table = [
            rf"\begin{{array}}{{c|{'c' * len(columns)}|{'c' * n}}}",
            " & ".join(header) + r" \\ \hline",
            *rows,
            r"\end{array}",
        ]
        formula = [r"\[", *table, r"\qquad " + r", \quad ".join(facts), r"\]"]
        notes = [_MIRRORED.replace("-c", "$-c$")] * self.mirrored + [_ENDS] * given.substochastic
        return "\n".join([f"% {plain(self.reason)}", *formula, *notes])

    def _notes(self) -> list[str]:
        has_end = standard_form(self.mdp).has_end and bool(self.exact)
        return [_MIRRORED] * self.mirrored + [_END_STATE] * has_end

    def _line(self) -> str:
        if self.mdp.n_states > 6:
            return self.reason
        vectors = [f"{name} = ({', '.join(map(cell, self[name]))})" for name in (*self.exact, *self.policies)]
        return f"at {', '.join(vectors)}, {self.reason}" if vectors else self.reason

    def _table(self) -> Table:
        caption, names = standard_form(self.mdp).captions.state, self.mdp.state_names
        columns = {name: self[name] for name in (*self.exact, *self.policies)}
        rows = preview(self.mdp.n_states, lambda i: [caption(names[i]), *(v[i] for v in columns.values())])
        header = ("state", *columns) if columns else ()
        return Table(f"Witness: {self.reason}", header, rows if columns else (), self._notes())


@dataclass(frozen=True, eq=False, repr=False)
class Counterexample(Witness):
    """A witness on a model that the user has not seen. It prints as code, which includes the model."""

    def _data(self) -> dict[str, Any]:
        given = _Given.of(self.mdp)
        model = {name: getattr(given, name) for name in ("transitions", "rewards", "states")}
        model |= {"discount": self.mdp.discount, "sense": self.mdp.sense}
        return super()._data() | {"model": model | ({"substochastic": True} if given.substochastic else {})}

    def __repr__(self) -> str:
        return printable(self.to_code())

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.to_code())}</pre>"


def _code(x: Fraction | float) -> str:
    """A fraction, or the decimal where that is shorter. Either gives the same float."""
    ratio = fraction_text(x if isinstance(x, Fraction) else simplest_fraction(float(x)))
    return min(ratio, repr(float(x)), key=len)


def _latex(x: Fraction | float) -> str:
    x = x if isinstance(x, Fraction) else simplest_fraction(float(x))
    top, _, bottom = fraction_text(abs(x)).partition("/")
    return "-" * (x < 0) + (rf"\frac{{{top}}}{{{bottom}}}" if bottom else top)
