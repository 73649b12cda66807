"""A claim on one model: hypotheses first, then samples through the library's operators, then a proof."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from lpmdp._base.display import counted
from lpmdp._base.linear import combine, difference
from lpmdp.errors import InvalidArgument
from lpmdp.verify.deciding._mirror import marked
from lpmdp.verify.language._nodes import ONE, Fact, Rule
from lpmdp.verify.language._numbers import exact_number
from lpmdp.verify.proof._prover import Attempt, ModelProver, is_contradictory
from lpmdp.verify.reading._evaluation import InFloats
from lpmdp.verify.reading._exact import with_end
from lpmdp.verify.reading._formula import Formula, reference_for, unmet_need
from lpmdp.verify.reading._setting import Assignment, Setting
from lpmdp.verify.refutation._confirmation import confirm_exact
from lpmdp.verify.refutation._sampling import KEPT_POINTS, sample
from lpmdp.verify.refutation._suspects import Sampled, by_samples, first_witness
from lpmdp.verify.registry._claims import CLAIMS
from lpmdp.verify.reports._claim import Claim, Derived, Searched
from lpmdp.verify.reports._verdict import CONTRADICTORY, Verdict, how_proved

MAX_PAIRS = 100_000
_RUNS = 20


def select(claims: Claim | str | Iterable[Claim | str] | None) -> list[Claim]:
    if claims is None:
        return list(CLAIMS.values())
    if isinstance(claims, Claim):
        return [claims]
    if isinstance(claims, str):
        beginnings = f"{claims.lower()},", f"{claims.lower()}("
        if found := [claim for name, claim in CLAIMS.items() if f"{name.lower()},".startswith(beginnings)]:
            return found
        families = dict.fromkeys(name.partition(",")[0] for name in CLAIMS)
        raise InvalidArgument(f"there is no claim {claims!r}; choose from {', '.join(families)}")
    if not isinstance(claims, Iterable):
        raise InvalidArgument(f"claims are Claim objects or their names, not {claims!r}")
    return [claim for item in claims for claim in select(item)]


@dataclass(frozen=True)
class Checker:
    samples: int
    time_limit: float
    max_pairs: int = MAX_PAIRS
    radius: float | None = None

    def check(self, setting: Setting, claim: Claim) -> Verdict:
        verdict = self._verdict(setting, claim)
        return marked(setting, verdict) if claim.mirror and setting.mdp.sense == "min" else verdict

    def _verdict(self, setting: Setting, claim: Claim) -> Verdict:
        if (words := claim._unmet(setting)) is not None:
            return Verdict(claim, "hypothesis not met", f"needs {words}")
        whole = claim._formula(setting)
        if need := unmet_need(setting, whole.nodes):
            return Verdict(claim, "hypothesis not met", f"needs {need}")
        formula = whole if self.radius is None else _in_box(setting, whole, self.radius)

        sampled = self._by_samples(setting, claim, formula)
        attempt, method = Attempt(witness=sampled.witness), "samples"
        if sampled.witness is None:
            attempt, method = self._by_proof(setting, claim, formula, sampled.points), "LP"
        if attempt.obstacle and (tie := first_witness(setting, formula, sampled.postponed)):
            attempt, method = Attempt(witness=tie), "samples"
        # From premises that contradict each other anything follows, and "proved" would mislead.
        if attempt.witness is None and self._is_vacuous(setting, formula, sampled.points):
            if not whole.rounded and (self.radius is None or self._is_vacuous(setting, whole, [])):
                return Verdict(claim, "hypothesis not met", CONTRADICTORY)
            where = "as their computed constants are read" if self.radius is None else "in the box"
            attempt = Attempt(obstacle=f"no vectors meet the premises {where}")

        reference = reference_for(setting, formula.nodes)
        verdict = partial(Verdict, claim, samples=sampled.tried, reference=reference)
        if (witness := attempt.witness) is not None:
            return verdict("refuted", witness._line(), method, tolerance=0.0, witness=witness)
        if attempt.obstacle is not None:
            doubt = "; fractions did not confirm those that seemed to fail" * sampled.unconfirmed
            detail = f"by {counted(sampled.tried, 'sample')} ({attempt.obstacle}{doubt})"
            return verdict("not refuted", detail, "samples", tolerance=setting.accuracy)

        radius = np.inf if self.radius is None or isinstance(claim, Derived) else self.radius
        extent = "for all vectors" if radius == np.inf else f"only in the box v* ± {radius:.3g}"
        ends = (with_end(setting.form, setting.optimum + x) for x in (-radius, radius))
        box, detail = setting.form.bounds_out(*ends), how_proved(claim, extent, attempt.tolerance)
        return verdict("proved", detail, method, box=box, tolerance=attempt.tolerance)

    def _by_samples(self, setting: Setting, claim: Claim, formula: Formula) -> Sampled:
        if isinstance(claim, Searched):
            points = list(sample(setting, formula.unknowns, formula.given, min(self.samples, _RUNS)))
            return Sampled(len(points), points, claim.search(setting, [point["v"] for point in points]))
        most = claim.most_samples if isinstance(claim, Derived) else None
        return by_samples(setting, formula, min(self.samples, most or self.samples))

    def _is_vacuous(self, setting: Setting, formula: Formula, points: list[Assignment]) -> bool:
        if setting.mdp.n_pairs > self.max_pairs:
            return False
        if len(points) == self.samples < KEPT_POINTS:  # a point that meets the premises spares the proof
            points = list(sample(setting, formula.unknowns + formula.policies, formula.given, KEPT_POINTS))
        if any(InFloats(setting, point).slack(formula.given, clearly=True)[0] >= 0 for point in points):
            return False
        return is_contradictory(setting, formula, self.time_limit)

    def _by_proof(
        self, setting: Setting, claim: Claim, formula: Formula, points: list[Assignment]
    ) -> Attempt:
        via = claim.via if isinstance(claim, Derived) else None
        formula = via._formula(setting) if via else formula
        if isinstance(claim, Searched) or not formula.is_piecewise_linear:
            return Attempt(obstacle="not piecewise linear")
        if setting.mdp.n_pairs > self.max_pairs:
            return Attempt(obstacle=f"over {self.max_pairs:,} pairs")
        if via is None:
            refute = partial(confirm_exact, setting, formula)
            return ModelProver(setting, formula, self.time_limit, refute, points).run()
        # Several claims may follow from one. A witness against that one would not refute them.
        if via not in setting.remembered:
            setting.remembered[via] = ModelProver(setting, formula, self.time_limit, lambda point: None).run()
        return setting.remembered[via]


def _in_box(setting: Setting, formula: Formula, radius: float) -> Formula:
    centre = setting.nodes.make("value", data=Rule()) if setting.solved else {}
    offsets = [difference(setting.nodes.make("unknown", data=name), centre) for name in formula.unknowns]
    sides = [
        Fact(combine([(side, x), (1, {ONE: exact_number(radius)})])) for x in offsets for side in (1, -1)
    ]
    return formula._replace(given=formula.given + sides)
