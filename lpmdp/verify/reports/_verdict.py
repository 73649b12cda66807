"""What the check of a claim found."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from lpmdp._base.arrays import Vector
from lpmdp._base.display import Table
from lpmdp._base.results import Result
from lpmdp.model import MDP
from lpmdp.verify.reading._any_model import AnyModel
from lpmdp.verify.reports._claim import Claim, Derived
from lpmdp.verify.reports._proof import Proof
from lpmdp.verify.reports._witness import Witness

Status: TypeAlias = Literal["proved", "not refuted", "refuted", "hypothesis not met", "undecided"]
MIRRORED = "Mirrored: checked on this model's mirror image, with rewards -c. mirror=False turns that off."
CONTRADICTORY = "it is proved that no vectors meet the premises"


def how_proved(claim: Claim, extent: str, tolerance: float) -> str:
    """The detail of a verdict "proved"."""
    detail = f"{extent}, with constants to a relative {tolerance:.0e}" if tolerance else f"{extent}, exactly"
    if isinstance(claim, Derived):
        detail += f", from {claim.because} (the reduction is not machine-checked)"
    return detail


def optimum_note(reference: str | None) -> list[str]:
    """Where v* came from, if it was needed."""
    if reference == "lp":
        return ["v* is the HiGHS solution of the Derman LP."]
    return [f"v* is from method {reference}: the LP is too large here, or HiGHS failed."] * bool(reference)


@dataclass(frozen=True, eq=False, repr=False)
class Verdict(Result):
    """What became of one claim, on one model or on all. It is false only if the claim is refuted.

    Attributes
    ----------
    claim : Claim
    status : "proved", "not refuted", "refuted", "hypothesis not met" or "undecided"
        "undecided" takes the place of "not refuted" for `AnyModel`.
    detail : str
        How, or why, in words.
    method : str or None
        "LP" for a proof or a witness that linear programs gave, and otherwise "samples". It is None if a
        hypothesis is not met.
    samples : int
        How many points that meet the premises were put through the library's operators.
    box : two (S,) arrays, or None
        For a proof, the least and the greatest vector that it covers: ±inf, unless a radius was given.
    tolerance : float
        For a proof, the share of itself by which a computed constant of the claim, such as λ/(1-λ), may have
        been moved. It is 0 for a claim that is proved exactly as written. For "not refuted", the share of its
        own terms by which a sample may have failed unnoticed.
    witness : Witness or None
        For a refutation. For `AnyModel`, its own model is ``witness.mdp``.
    mirrored : bool
        Whether the model is one of costs, and the claim was checked on its mirror image.
    reference : str or None
        The method that gave v*: "lp" for the Derman LP, or "pi" on a large model. None if it is not used.
    proof : Proof or None
        For a claim that is proved for `AnyModel`, the proof, which can be printed.

    Examples
    --------
    >>> from lpmdp import examples, verify
    >>> verify.check_claims(examples.forest(), "Lemma 2.1")[0]
    Lemma 2.1: V is invariant under T [λ < 1]
    proved: for all vectors, exactly
    """

    claim: Claim
    status: Status
    detail: str
    method: str | None = None
    samples: int = 0
    box: tuple[Vector, Vector] | None = None
    tolerance: float | None = None
    witness: Witness | None = None
    mirrored: bool = False
    reference: str | None = None
    proof: Proof | None = None

    _omitted, _optional = ("claim",), ("proof",)

    def __bool__(self) -> bool:
        return self.status != "refuted"

    def _data(self) -> dict[str, Any]:
        claim = {name: getattr(self.claim, name) for name in ("name", "statement", "should_hold")}
        return claim | {"hypotheses": list(self.claim.hypotheses)} | super()._data()

    def _table(self) -> Table:
        notes = [f"{self.status}: {self.detail}", *optimum_note(self.reference), *[MIRRORED] * self.mirrored]
        return Table(repr(self.claim), notes=notes)


@dataclass(frozen=True, eq=False, repr=False)
class Verdicts(Result):
    """One verdict a claim, by position or by name. It is true unless a claim that should hold is refuted.

    Attributes
    ----------
    mdp : MDP or AnyModel
        The model.
    verdicts : tuple of Verdict
        One for each claim, in order.
    reference : str or None
        The method that gave v*: "lp" for the Derman LP, or "pi" on a large model. None if v* is not finite.

    Examples
    --------
    >>> from lpmdp import examples, verify
    >>> verdicts = verify.check_claims(examples.forest(), "Lemma 2.5")
    >>> bool(verdicts), verdicts["Lemma 2.5, printed"].status
    (True, 'refuted')
    """

    mdp: MDP | AnyModel
    verdicts: tuple[Verdict, ...]
    reference: str | None = None

    def __iter__(self) -> Iterator[Verdict]:
        return iter(self.verdicts)

    def __len__(self) -> int:
        return len(self.verdicts)

    def __getitem__(self, key: int | str) -> Verdict:
        return {each.claim.name: each for each in self}[key] if isinstance(key, str) else self.verdicts[key]

    def __bool__(self) -> bool:
        return all(each or not each.claim.should_hold for each in self)

    def _data(self) -> dict[str, Any]:
        return {"ok": bool(self), "reference": self.reference, "claims": self.verdicts}

    def _table(self) -> Table:
        rows = [
            (each.claim.name + " *" * (not each.claim.should_hold), each.status, each.detail) for each in self
        ]
        failed = [each.claim.name for each in self if not each and each.claim.should_hold]
        notes = ["* Known to fail on some models."] * any(not each.claim.should_hold for each in self)
        notes += optimum_note(self.reference) + [MIRRORED] * any(each.mirrored for each in self)
        notes.append(f"REFUTED: {'; '.join(failed)}." if failed else "No claim that should hold is refuted.")
        return Table(repr(self.mdp), ("claim", "verdict", "detail"), rows, notes, left=(0, 1, 2))
