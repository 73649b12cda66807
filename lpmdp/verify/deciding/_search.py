"""`find_counterexample`: a search among small models, and then for a smaller one."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from lpmdp._base.arrays import as_count, as_floats
from lpmdp.errors import InvalidArgument
from lpmdp.formulations import Deadline
from lpmdp.verify.deciding._check import Checker, select
from lpmdp.verify.language._numbers import fractions
from lpmdp.verify.reading._formula import unmet_need
from lpmdp.verify.reading._setting import Assignment, Setting
from lpmdp.verify.refutation._confirmation import confirm_exact, judge
from lpmdp.verify.refutation._small_models import SmallModel, draw, simpler
from lpmdp.verify.reports._claim import Claim, Searched
from lpmdp.verify.reports._verdict import Verdict
from lpmdp.verify.reports._witness import Counterexample, Witness

# An ordinary discount comes before the degenerate ones, since its witness is more useful.
DISCOUNTS = (0.5, 0.99, 0.1, 0.9, 0.001, 0.9999, 0.75, 0.0, 1.0, 0.999, 0.999999)
_SIMPLE_DISCOUNTS = (1 / 2, 1 / 3, 2 / 3, 1 / 4, 3 / 4, 0.1, 0.9, 0.95, 0.01, 0.99, 0.999)
_CHECKER = Checker(samples=20, time_limit=1.0)
_MOST_TRIES = 200  # of simpler models
_FEW = 12  # pairs


def find_counterexample(
    claim: Claim | str,
    *,
    models: int = 100,
    max_states: int = 4,
    discounts: Iterable[float] | None = None,
    substochastic: bool = False,
    seed: int = 0,
) -> Witness | None:
    """Search small models for one on which a claim fails, and shrink it to few states and small fractions.

    The models have rewards or costs, of either sign or both, and up to three actions a state. Their chains
    are dense, sparse, deterministic, periodic, absorbing or slow to move. At discount 1 they have a terminal
    state. Each is checked as by `check_claims`.

    Parameters
    ----------
    claim : a Claim, or a name from `CLAIMS`
    models : int
        How many to try. Only those that meet the claim's hypotheses count.
    max_states : int
        The models grow from 2 states to this many, with one-state models among them.
    discounts : numbers from 0 to 1, optional
        By default 0, 1, and several from 0.001 to 0.999999.
    substochastic : bool
        Let rows sum to less than 1, which also covers discounts that vary. By default they sum to 1.
    seed : int

    Returns
    -------
    A `Witness` with its model as ``witness.mdp``, which prints as code and has `to_latex`; or None.

    Raises
    ------
    InvalidArgument
        If no model that was drawn meets the hypotheses.

    Examples
    --------
    >>> from lpmdp import operators, verify
    >>> T, norm = verify.lift(operators.Standard()), verify.norm
    >>> claim = verify.Claim("Fast", "", then=lambda mdp, u, v: norm(T(u) - T(v)) <= 0.93 * norm(u - v))
    >>> verify.find_counterexample(claim).mdp
    MDP(1 states, 1 pairs, dense, discount=0.95, sense='max')
    """
    chosen, wanted, largest = select(claim), as_count(models, "models"), as_count(max_states, "max_states")
    choices = as_floats(DISCOUNTS if discounts is None else list(discounts), "discounts").ravel().tolist()
    if not choices:
        raise InvalidArgument("give at least one discount")
    search = Search(chosen, as_count(seed, "seed", least=0), choices, None if discounts is None else choices)
    search.substochastic = substochastic
    if (witness := search.among(wanted, largest)) is None and not search.tried:
        raise InvalidArgument(
            f"no model that was drawn meets the claim's hypotheses; the last time: {search.unmet}"
        )
    return witness


@dataclass
class Search:
    """Draws models with the `discounts`, and shrinks one to the `simple` discounts, or to the usual ones.

    A model on which reading a claim raises an error of the kind `skipped` does not count as `tried`.
    """

    claims: list[Claim]
    seed: int
    discounts: Sequence[float | Fraction]
    simple: Sequence[float | Fraction] | None
    deadline: Deadline = field(default_factory=lambda: Deadline(math.inf))
    skipped: type[Exception] = ArithmeticError  # as 1 / (1 - λ) raises at discount 1
    costs: bool = True  # whether half of the models have them
    substochastic: bool = False
    tried: int = 0
    unmet: str = ""

    def among(self, wanted: int, largest: int, patience: int = 50) -> Witness | None:
        """A witness on one of this many random models, which grow to the `largest` number of states.

        Up to `patience` times as many are drawn, to find some that meet the hypotheses.
        """
        rng, before = np.random.default_rng(self.seed), self.tried
        for count in range(patience * wanted):
            # They also grow while none meets the hypotheses, which may ask for more states.
            grown = max(self.tried - before, 2 * count // patience)
            n = 1 if count % 10 == 9 else min(largest, 2 + grown * (largest - 1) // wanted)
            discount = self.discounts[count % len(self.discounts)]
            model = draw(rng, n, discount, "max" if rng.random() < 0.5 or not self.costs else "min")
            if self.substochastic:
                model = replace(model, ends=rng.integers(3, size=len(model.states)))
            setting = self._setting(model)
            verdicts = [self._verdict(setting, claim) for claim in self.claims]
            for verdict in verdicts:
                if verdict.witness is not None:
                    return self.shrunk(model, verdict.claim, verdict.witness)
            if all(verdict.status == "hypothesis not met" for verdict in verdicts):
                self.unmet = verdicts[0].detail if verdicts else self.unmet
            else:
                self.tried += 1
            if self.tried == before + wanted or self.deadline.remaining <= 0:
                break
        return None

    def near(self, model: SmallModel, claim: Claim, point: Assignment) -> Witness | None:
        """The witness that these vectors seem to be on a model, or another on it if it is small."""
        with suppress(self.skipped):
            setting = self._setting(model)
            if claim._unmet(setting) or unmet_need(setting, (formula := claim._formula(setting)).nodes):
                return None
            witness = None if formula.policies else confirm_exact(setting, formula, point)
            return witness or (self._verdict(setting, claim).witness if len(model.states) <= _FEW else None)
        return None

    def shrunk(self, model: SmallModel, claim: Claim, witness: Witness) -> Witness:
        """A witness on a model with fewer states and shorter numbers, which it carries."""
        discounts, for_model = self.simple or _SIMPLE_DISCOUNTS, Deadline(self.deadline.remaining * 3 / 4)
        candidates = simpler(model, discounts)
        for _ in range(_MOST_TRIES):
            if (candidate := next(candidates, None)) is None or for_model.remaining <= 0:
                break
            try:
                verdict = self._verdict(self._setting(candidate), claim)
            except InvalidArgument:  # the claim names a state, an action or an order that has gone
                continue
            if verdict.witness is not None:
                witness, candidates = verdict.witness, simpler(candidate, discounts)
        small = witness if isinstance(claim, Searched) else _with_small_vectors(claim, witness, self.deadline)
        return Counterexample(**vars(replace(small, mirrored=witness.mirrored)))

    def _setting(self, model: SmallModel) -> Setting:
        return Setting(model.build(), "find_counterexample", self.seed)

    def _verdict(self, setting: Setting, claim: Claim) -> Verdict:
        try:
            with np.errstate(divide="raise"):
                return _CHECKER.check(setting, claim)
        except self.skipped as error:
            return Verdict(claim, "hypothesis not met", str(error))


def _with_small_vectors(claim: Claim, witness: Witness, deadline: Deadline) -> Witness:
    """Rescale the vectors, and shorten their entries one by one, for as long as the claim still fails."""
    setting = Setting(witness.mdp, "find_counterexample")
    formula, sign = claim._formula(setting), int(setting.form.sign)
    policies = {each: setting.form.policy_in(witness[each.name]) for each in formula.policies}

    def length(x: Fraction) -> tuple[int, int, bool]:
        return x.denominator, abs(x.numerator), x < 0

    def as_point(vectors: dict[str, tuple[Fraction, ...]]) -> Assignment:
        own = {name: np.array(v[: setting.n_states], dtype=object) for name, v in vectors.items()}
        return {name: sign * fractions(v) for name, v in own.items()} | policies

    def trials() -> Iterator[dict[str, tuple[Fraction, ...]]]:
        entries = [x for vector in witness.exact.values() for x in vector]
        for unit in sorted({abs(x) for x in entries if x}):
            if max(length(x / unit) for x in entries) < max(map(length, entries)):
                yield {name: tuple(x / unit for x in vector) for name, vector in witness.exact.items()}
        for name, vector in witness.exact.items():
            for i, x in enumerate(vector):
                shorter: list[int | Fraction] = [0, 1, -1, 2, -2, int(x / 10), int(x / 2)]
                shorter += [x.limit_denominator(q) for q in (1, 4, 10, 100)]
                for y in sorted({Fraction(y) for y in shorter}, key=length):
                    if length(y) < length(x):
                        yield {**witness.exact, name: (*vector[:i], y, *vector[i + 1 :])}

    for _ in range(_MOST_TRIES):
        found = (judge(setting, formula, as_point(each)) for each in trials() if deadline.remaining > 0)
        # A witness that fails by some amount says more than one at which the two sides are equal.
        if not (better := next((w for w in found if w and (w.violation > 0 or not witness.violation)), None)):
            break
        witness = better
    return witness
