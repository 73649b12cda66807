"""A claim about every model: first a proof, whose failures suggest models, and then small random models."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import starmap
from typing import Any

from lpmdp._base.display import counted
from lpmdp._base.fractions import as_fraction
from lpmdp.formulations import Deadline
from lpmdp.verify.deciding._search import DISCOUNTS, Search
from lpmdp.verify.language._nodes import Fact
from lpmdp.verify.language._terms import Equation, Inequality
from lpmdp.verify.proof._prover import absurd
from lpmdp.verify.reading._any_model import AnyModel, AnyReader, AnySetting
from lpmdp.verify.reading._formula import Formula, unknowns_of
from lpmdp.verify.reading._setting import Assignment
from lpmdp.verify.reading._stand_in import CannotPose
from lpmdp.verify.refutation._small_models import SmallModel
from lpmdp.verify.reports._claim import Claim, Derived, Searched
from lpmdp.verify.reports._verdict import CONTRADICTORY, Verdict, how_proved
from lpmdp.verify.reports._witness import Witness
from lpmdp.verify.theorems._cover import Cover, Excluded, cover
from lpmdp.verify.theorems._search import is_replayable
from lpmdp.verify.theorems._writing import written

# How many random models are tried, their most states, and how many are drawn for each that is tried.
_FEW, _SMALL, _LARGER = (5, 4, 8), (30, 5, 8), (8, 32, 4)


def senses(mirror: bool) -> tuple[str, ...]:
    """The mirror image of a model of costs is one of the models of rewards, and needs no proof of its own."""
    return ("max",) if mirror else ("max", "min")


def discounts_of(every: AnyModel, suspect: Any = None) -> list[float | Fraction]:
    """Those at which to look for a counterexample. Every other one is the `suspect`, if there is one."""
    if every.discount is not None:
        return [every.discount]
    usual = [each for each in DISCOUNTS if each < 1]
    if suspect is None or not is_replayable(suspect):
        return list(usual)
    return [x for each in usual for x in (as_fraction(suspect), each)]


@dataclass(frozen=True)
class AnyChecker:
    """The proof has `time_limit`, and the search among random models and the shrinking have half as much."""

    every: AnyModel
    time_limit: float
    seed: int

    def check(self, claim: Claim) -> Verdict:
        posed, covers, deadline = _Posed(claim), list[Cover](), Deadline(self.time_limit)
        # A claim that follows from another is not refuted by what refutes that one.
        refute = (lambda *_: None) if isinstance(claim, Derived) else partial(self._confirmed, claim)
        for sense in senses(claim.mirror):
            covers.append(cover(self.every, sense, posed.formula, deadline, refute, smallest=True))
            if not covers[-1].attempt.proved:
                return self._unproved(claim, posed, covers[-1])
        needs = dict.fromkeys(piece.needs for each in covers for piece in each.pieces if piece.needs)
        if not any(each.proofs for each in covers):
            return Verdict(claim, "hypothesis not met", f"needs {' and '.join(needs)}")
        # From premises that contradict each other anything follows, and "proved" would mislead.
        formulas = [piece.formula for each in covers for piece in each.proofs if piece.formula]
        if all(formula.given for formula in formulas) and self._is_vacuous(claim, posed):
            if any(formula.rounded for formula in formulas):
                return Verdict(claim, "undecided", "no vectors meet the premises, as they are rounded")
            return Verdict(claim, "hypothesis not met", CONTRADICTORY)

        tolerance = max(each.attempt.tolerance for each in covers)
        extent = " and ".join([scope(covers), *posed.assumed]) + ", where v* is finite" * posed.needs_optimum
        reduction = claim.reduction if isinstance(claim, Derived) else ""
        detail, proof = how_proved(claim, extent, tolerance), written(repr(claim), covers, reduction)
        return Verdict(claim, "proved", detail, "LP", tolerance=tolerance, proof=proof)

    def _is_vacuous(self, claim: Claim, posed: "_Posed") -> bool:
        deadline = Deadline(self.time_limit)
        return all(
            cover(self.every, sense, lambda at: absurd(posed.formula(at)), deadline, None).attempt.proved
            for sense in senses(claim.mirror)
        )

    def _search(self, claim: Claim, suspect: Any = None) -> Search:
        discounts, deadline = discounts_of(self.every, suspect), Deadline(self.time_limit / 2)
        simple = None if self.every.discount is None else discounts
        return Search(
            [claim], self.seed, discounts, simple, deadline, skipped=Exception, costs=not claim.mirror
        )

    def _confirmed(self, claim: Claim, model: SmallModel, point: Assignment) -> Any:
        witness = self._search(claim).near(model, claim, point)
        return witness and (model, claim, witness)

    def _unproved(self, claim: Claim, posed: "_Posed", failed: Cover) -> Verdict:
        search, found = self._search(claim, failed.failing), failed.attempt.witness
        # The registry's derived claims are known to hold, and some solve an LP for each sample.
        rounds = [_FEW] if isinstance(claim, Derived) else [_SMALL, _LARGER]
        witness = search.shrunk(*found) if found else next(filter(None, starmap(search.among, rounds)), None)
        if witness is not None:
            method = "LP" if found else "samples"
            return Verdict(claim, "refuted", _refutation(witness), method, tolerance=0.0, witness=witness)
        if not search.tried and (error := failed.error) is not None and not isinstance(error, CannotPose):
            raise error  # the claim is ill-formed, on one model as on all
        parts = [str(failed.attempt.obstacle)]
        if failed.error is None and self.every.discount is None and failed.failing is not None:
            parts[0] += f" at λ = {failed.failing}"
        if failed.proofs:
            parts.append(f"it is proved for {' and '.join(failed.discounts(failed.proofs))}")
        if posed.unused and failed.error is None:
            parts.append(f"a proof cannot use the hypothesis {' or '.join(posed.unused)}")
        tried = f"{counted(search.tried, 'small model')} gave no counterexample"
        parts.append(tried if search.tried else f"no small model could be tried ({search.unmet})")
        return Verdict(claim, "undecided", "; ".join(parts), "samples")


def scope(covers: list[Cover]) -> str:
    """The models for which these are proofs."""
    ranges = {each.sense: " or ".join(each.discounts(each.proofs)) for each in covers}
    if len(set(ranges.values())) == 1:
        return f"for every MDP with {ranges['max']}"
    kinds = {"max": "rewards", "min": "costs"}
    return " and ".join(f"for every MDP of {kinds[sense]} with {x}" for sense, x in ranges.items() if x)


def _refutation(witness: Witness) -> str:
    mdp = witness.mdp
    return f"on {counted(mdp.n_states, 'state')} with λ = {mdp.discount:.10g}, {witness._line()}"


class _Posed:
    """Reads a claim at each trial discount, and keeps what became of its hypotheses.

    A hypothesis about the discount or the sense is true or false, and one about an extreme such as the least
    reward is `assumed` as a premise. Any other is `unused`, which is safe: the proof then covers more models.
    """

    def __init__(self, claim: Claim) -> None:
        self._claim, self.assumed, self.unused = claim, dict[str, None](), dict[str, None]()
        self.needs_optimum = False

    def formula(self, setting: AnySetting) -> Formula:
        claim = self._claim
        piecewise = claim.via if isinstance(claim, Derived) and claim.via else claim
        reader = AnyReader(setting, unknowns_of(piecewise.then))
        premises = [
            x for words, holds in claim.hypotheses.items() for x in self._premises(reader, words, holds)
        ]
        if isinstance(claim, Searched):
            raise CannotPose("it is about whole runs")
        if isinstance(piecewise, Derived):
            raise CannotPose("it is not piecewise linear")
        formula = piecewise._read(reader)
        self.needs_optimum |= setting.discount == 1 and any(node.kind == "value" for node in formula.nodes)
        return formula._replace(given=formula.given + premises)

    def _premises(self, reader: AnyReader, words: str, holds: Callable[..., Any]) -> list[Fact]:
        try:
            if isinstance(found := holds(reader.model), Inequality | Equation):
                premises = reader.premises(lambda *_: found)
                self.assumed[words] = None
                return premises
            is_met = bool(found)
        except Exception:  # it is a user's function, written for real models
            self.unused[words] = None
            return []
        if not is_met:
            raise Excluded(words)
        return []
