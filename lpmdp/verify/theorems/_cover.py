"""Covering the discounts with proofs.

A proof is found in fractions at one trial discount. The statements that it uses are then solved again for
weights that are rational functions of the discount, and the checker says for which discounts those are a
proof. The next trial is a discount that no proof covers yet, until none is left or one has no proof.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from lpmdp.errors import SolverError
from lpmdp.formulations import Deadline
from lpmdp.verify.language._discount import Condition, Trial
from lpmdp.verify.proof._prover import Attempt
from lpmdp.verify.reading._any_model import AnyModel, AnySetting
from lpmdp.verify.reading._formula import NEEDS_DISCOUNTING, Formula, Undefined
from lpmdp.verify.reading._stand_in import CannotPose
from lpmdp.verify.theorems._cells import Cell, cells_of, in_words
from lpmdp.verify.theorems._checker import Proved, conditions_for
from lpmdp.verify.theorems._search import AnyProver, Refute

_MOST_PIECES = 100


class Excluded(Exception):
    """The claim says nothing at this discount. The message is what it needs."""


class Piece(NamedTuple):
    """Where the `conditions` hold, the `proof` proves the `formula`, or the claim `needs` something else."""

    conditions: list[Condition]
    formula: Formula | None = None
    proof: Sequence[Proved] = ()
    needs: str = ""


class Cover(NamedTuple):
    """Proofs for some discounts, which are all of them if `attempt` is proved.

    Otherwise it failed at the discount `failing`, perhaps since reading the claim raised an `error`.
    """

    every: AnyModel
    sense: str
    pieces: list[Piece]
    attempt: Attempt
    failing: Any = None
    error: Exception | None = None

    def discounts(self, pieces: Sequence[Piece]) -> list[str]:
        """Those for which at least one of the pieces holds, as intervals."""
        if self.every.discount is not None:
            return [f"λ = {self.every.discount}".removesuffix(".0")] * bool(pieces)
        cells = cells_of(each for piece in pieces for each in piece.conditions)
        return in_words(cells, [_is_covered(cell, pieces) for cell in cells])

    @property
    def proofs(self) -> list[Piece]:
        return [piece for piece in self.pieces if not piece.needs]


def cover(
    every: AnyModel,
    sense: str,
    pose: Callable[[AnySetting], Formula],
    deadline: Deadline,
    refute: Refute | None,
    smallest: bool = False,
) -> Cover:
    """Prove what `pose` reads, for the models of one sense. The last arguments are those of `AnyProver`."""
    pieces, tolerance = list[Piece](), 0.0
    for _ in range(_MOST_PIECES):
        if every.discount is None:
            cells = cells_of(each for piece in pieces for each in piece.conditions)
            # A proof for an interval tends to hold at its ends too, so those come last.
            left = sorted((x for x in cells if not _is_covered(x, pieces)), key=lambda cell: cell.is_root)
            if not left:
                return Cover(every, sense, _needed(pieces, cells), Attempt(tolerance))
            if left[0].factor is not None:
                return Cover(every, sense, pieces, Attempt(obstacle=f"no proof covers λ = {left[0].name}"))
            setting = AnySetting(Trial(left[0].sample), sense)
        elif pieces:
            return Cover(every, sense, pieces, Attempt(tolerance))
        else:
            setting = AnySetting(every.discount, sense)
        try:
            formula = _provable(setting, pose)
        except Excluded as need:
            pieces.append(Piece(setting.conditions, needs=str(need)))
            continue
        except Exception as error:  # a user's function, which was written for real models
            expected = isinstance(error, CannotPose)
            obstacle = str(error) if expected else f"reading it for every model failed ({error})"
            return Cover(every, sense, pieces, Attempt(obstacle=obstacle), setting.value, error)
        prover = AnyProver(setting, formula, deadline, refute, smallest)
        if not (attempt := prover.run()).proved:
            return Cover(every, sense, pieces, attempt, setting.value)
        proof, formula = prover.proof(), formula._replace(then=prover.concluded)
        conditions = setting.conditions + conditions_for(formula, proof)
        if not all(condition.holds_at(setting.value) for condition in conditions):
            raise SolverError("a certificate failed its check, which is a fault in lpmdp")
        pieces.append(Piece(conditions, formula, proof))
        tolerance = max(tolerance, attempt.tolerance)
    return Cover(every, sense, pieces, Attempt(obstacle=f"{_MOST_PIECES} proofs do not cover all discounts"))


def _provable(setting: AnySetting, pose: Callable[[AnySetting], Formula]) -> Formula:
    try:
        formula = pose(setting)
    except (ZeroDivisionError, Undefined):
        raise Excluded("a discount at which it does not divide by zero") from None
    if not formula.is_piecewise_linear:
        raise CannotPose("it is not piecewise linear")
    if setting.discount == 1 and any(node.is_policy_value for node in formula.nodes):
        raise Excluded(NEEDS_DISCOUNTING)
    return formula


def _is_covered(cell: Cell, pieces: Sequence[Piece]) -> bool:
    return any(cell.meets(piece.conditions) for piece in pieces)


def _needed(pieces: list[Piece], cells: list[Cell]) -> list[Piece]:
    """The pieces from the least discount upwards, without those that later ones made superfluous."""
    for piece in list(pieces):
        others = [each for each in pieces if each is not piece]
        pieces = others if all(_is_covered(cell, others) for cell in cells) else pieces
    return sorted(pieces, key=lambda piece: [not cell.meets(piece.conditions) for cell in cells])
