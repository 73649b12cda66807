"""What every approximate solution has, whatever the kind of model."""

from __future__ import annotations

from dataclasses import dataclass

from lpmdp._base.arrays import Indices, Vector
from lpmdp._base.display import counted
from lpmdp._base.results import Result
from lpmdp.alp._criterion import CriterionSpec

LP = "approximate LP"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ApproximateResult(Result):
    """The public classes that derive from this describe its fields."""

    coefficients: Vector
    objective: float
    is_bound: bool
    is_unique: bool | None = None
    violation: float
    weights: Vector | None = None
    ties: Indices | None = None
    duals: Vector | None = None
    method: str = LP
    status: str = "settled"
    criterion: str = "discounted"
    variant: str
    rounds: int
    rows: int
    discount: float
    sense: str
    _criterion: CriterionSpec

    def _heading(self, states: str) -> str:
        variant = "" if self.variant == "plain" else f" ({self.variant})"
        functions = counted(self.coefficients.shape[-1], "basis function")
        method = self.method[0].upper() + self.method[1:]
        return f"{method}{variant}: {functions} {states} {self._criterion.words}"

    def _notes(self, where: str = "") -> list[str]:
        """Whether it is a bound (`where`, if not everywhere), and what was left to a choice."""
        what = (
            "The objective is {} bound on the best gain"
            if self.criterion == "average"
            else "The value is {} bound on v*"
        )
        if self.is_bound:
            notes = [f"{what.format('an upper' if self.sense == 'max' else 'a lower')}{where}."]
        else:
            notes = [f"{what.format('not a proved')}: {self._obstacle()}."]
        notes += [f"It has not settled, but {self.status}."] * (self.status != "settled")
        return notes + choices_made(0 if self.ties is None else len(self.ties), self.is_unique)

    def _obstacle(self) -> str:
        return f"a Bellman inequality fails by {self.violation:.3g}"

    def _objective(self) -> str:
        name = "objective" if self.criterion == "average" else "weighted value"
        return f"The {name} is {self.objective:.10g}."


def choices_made(ties: int, is_unique: bool | None) -> list[str]:
    """Notes on what the program left open."""
    notes = [f"Actions tie in {counted(ties, 'state')}, where the lowest-numbered is taken."] if ties else []
    if is_unique is False:
        notes.append("The LP has several optimal solutions, whose values differ, as their policies may.")
    return notes
