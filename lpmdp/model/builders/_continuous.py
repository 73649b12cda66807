"""Continuous-time and semi-Markov models, as ordinary ones whose LP is the same up to the scale of its rows.

Both come down to ``0 = max_a ρ + Σ_j q_j (v_j - v_i) - α v_i``, with rates q, a reward rate ρ and the
discount rate α. A clock that ticks at the greatest total rate Λ makes that a model with discount Λ / (Λ + α).
"""

from collections.abc import Callable
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from lpmdp._base.arrays import Vector, as_floats, as_nonnegative
from lpmdp.errors import InvalidModel
from lpmdp.model.checks import _validation as check
from lpmdp.model.form._arguments import given_rows
from lpmdp.model.form._construction import built
from lpmdp.model.form._form import StandardForm
from lpmdp.model.form._rescaling import check_rescaling
from lpmdp.model.labels._labels import is_frame
from lpmdp.model.labels._masks import filled
from lpmdp.model.rows._matrix import as_matrix, check_structure, redirected

Sojourn: TypeAlias = str | Callable[[float, Any], ArrayLike]


class ContinuousModel:
    """What the two descriptions share. `options` are those of the builders, and end up in `built`."""

    def __init__(
        self,
        matrix: Any,
        states: Any,
        reward_rates: Any,
        lump_rewards: Any,
        discount_rate: Any,
        clock_rate: float | None,
        options: dict[str, Any],
    ) -> None:
        self._rows = given_rows(
            matrix, states, options.pop("actions", None), options.pop("state_names", None)
        )
        self._owners, self._clock, self._options = self._rows.pairs.columns()[0], clock_rate, options
        self._alpha = as_nonnegative(discount_rate, "discount_rate", InvalidModel)
        self._flow = self._by_pair(reward_rates, "reward_rates")
        self._lump = self._by_pair(lump_rewards, "lump_rewards")

    def _by_pair(self, given: Any, name: str) -> Vector:
        """A number, or one for each pair. A masked entry marks its pair as unavailable."""
        unavailable = -check.sign_of(self._options.get("sense", "max")) * np.inf
        rewards = as_floats(filled(self._rows.pairs.vector(given, name), unavailable), name, InvalidModel)
        if rewards.shape not in ((), shape := self._owners.shape):
            raise InvalidModel(f"{name} must be a number or have shape {shape}, not {rewards.shape}")
        return rewards

    def from_rates(self) -> StandardForm:
        check_structure(self._rows.matrix)
        jumps = sp.coo_array(self._rows.matrix, copy=True)
        jumps.sum_duplicates()
        balancing = (jumps.data < 0) & (jumps.col == self._owners[jumps.row])
        sound = balancing | (jumps.data >= 0) & (jumps.data < np.inf)
        self._require(sound, jumps, jumps.data, "rate", "finite and not negative")
        sums = jumps.sum(axis=1)[jumps.row]
        balanced = ~balancing | (np.abs(sums) <= -check.SUM_TOLERANCE * jumps.data) & np.isfinite(sums)
        self._require(
            balanced, jumps, jumps.data, "rate", "minus the sum of the row's other rates, or else 0"
        )
        jumps.data[balancing] = 0
        flow = self._earned(frequency := self._alpha + jumps.sum(axis=1))
        if (stuck := (frequency == 0) & np.isfinite(flow) & (self._lump != 0)).any():
            raise InvalidModel(
                f"row {np.argmax(stuck)} stays for ever and has a lump reward, which needs a discount_rate "
                "above 0; or add a state for it to jump to"
            )
        return self._uniformised(jumps, flow)

    def from_sojourns(self, times: Any, sojourn: Sojourn) -> StandardForm:
        given, owners, normalize = self._rows, self._owners, self._options.pop("normalize", False)
        matrix = given.matrix if given.masked is None else redirected(given.matrix, given.masked, 0)
        # The chain of decisions is checked as a model of its own.
        chain = built(
            given._replace(matrix=matrix, masked=None), np.zeros(len(owners)), 0.0, normalize=normalize
        )
        jumps = sp.coo_array(chain.pairs_out(chain.rows.transitions), copy=True)
        if is_frame(times):
            times = given.states.align_columns(times, "times")
        times = given.pairs.align(filled(times, np.nan), "times")
        sparse = sp.issparse(times)
        means = sp.csr_array(times, dtype=float) if sparse else as_floats(times, "times", InvalidModel)
        if means.shape not in ((), jumps.shape[:1], jumps.shape):
            raise InvalidModel(
                f"times must be a number or have shape {jumps.shape[:1]} or {jumps.shape}, not {means.shape}"
            )
        kept, length = self._discounted(jumps, means, sojourn)
        duration = np.bincount(jumps.row, jumps.data * length, len(owners))
        if not duration.all():
            k = int(np.argmin(duration))
            raise InvalidModel(f"row {k}, of state {owners[k]}, takes no time; give it a mean time above 0")
        check_rescaling(chain.but(rows=chain.rows.with_rewards(np.ones(len(owners)), float(kept.max()))))
        jumps.data *= kept / duration[jumps.row]
        return self._uniformised(jumps, self._earned(1 / duration))

    def _discounted(self, jumps: sp.coo_array, means: Any, sojourn: Sojourn) -> tuple[Vector, Vector]:
        """For each jump, what a reward after its sojourn counts for, and the sojourn's discounted length."""

        def by_jump(table: Any) -> Vector:
            if table.ndim == 2:
                return table[jumps.row, jumps.col]
            return np.broadcast_to(table, len(self._owners))[jumps.row]

        mean, alpha = by_jump(means), self._alpha
        self._require((mean >= 0) & (mean < np.inf), jumps, mean, "time", "finite and not negative")
        if not callable(sojourn) and sojourn not in ("exponential", "fixed"):
            raise InvalidModel(f"sojourn must be 'exponential', 'fixed' or a function, not {sojourn!r}")
        if alpha == 0:
            return np.ones(len(mean)), mean
        if sojourn == "fixed":
            return np.exp(-alpha * mean), -np.expm1(-alpha * mean) / alpha
        if not callable(sojourn):
            return 1 / (1 + alpha * mean), mean / (1 + alpha * mean)
        asked = mean if sp.issparse(means) else means
        table = as_floats(sojourn(alpha, asked), "sojourn's result", InvalidModel)
        if table.shape != asked.shape and (asked.ndim or table.shape != jumps.shape[:1]):
            raise InvalidModel(f"sojourn must return an array of shape {asked.shape}, not {table.shape}")
        kept = table if sp.issparse(means) else by_jump(table)
        self._require((kept >= 0) & (kept <= 1), jumps, kept, "discount from sojourn", "from 0 to 1")
        return kept, (1 - kept) / alpha

    def _require(self, sound: Any, jumps: sp.coo_array, numbers: Vector, what: str, rule: str) -> None:
        if not sound.all():
            place = int(np.argmin(sound))
            k, j = jumps.row[place], jumps.col[place]
            raise InvalidModel(
                f"row {k}, of state {self._owners[k]}, has the {what} {numbers[place]:g} towards state {j}; "
                f"it must be {rule}"
            )

    def _earned(self, frequency: Vector) -> Vector:
        """The reward rate, with each lump spread over its sojourn. An infinite one still marks its pair."""
        with np.errstate(invalid="ignore"):
            return self._flow + np.where(np.isinf(self._lump), self._lump, self._lump * frequency)

    def _uniformised(self, jumps: sp.coo_array, flow: Vector) -> StandardForm:
        owners, alpha, clock = self._owners, self._alpha, self._clock
        jumps.data[(jumps.col == owners[jumps.row]) | np.isinf(flow)[jumps.row]] = 0
        out = jumps.sum(axis=1)
        if clock is None:
            clock = out.max() or alpha or 1.0
        elif not (
            isinstance(clock, Real) and 0 < clock < np.inf and clock >= out.max() * (1 - check.SUM_ROUNDING)
        ):
            raise InvalidModel(
                f"clock_rate must be positive and at least the greatest rate, {out.max():.15g}, not {clock!r}"
            )
        if 0 < alpha < 1e-12 * clock:
            raise InvalidModel(
                f"discount_rate {alpha:g} is lost in rounding beside a rate of {clock:g}; use 0 for none"
            )
        discount = clock / (clock + alpha)
        stays = sp.csr_array((np.maximum(clock - out, 0), (np.arange(len(owners)), owners)), jumps.shape)
        moves = (jumps.tocsr() + stays) / clock
        matrix = as_matrix(moves if sp.issparse(self._rows.matrix) else moves.toarray())[0]
        # A value is about reward / (1 - discount), so the reward is computed from the rounded discount.
        step = (1 - discount) / alpha if alpha else 1 / clock
        rows = self._rows._replace(matrix=matrix, new=True, exact={})
        return built(rows, flow * step, discount, **self._options)
