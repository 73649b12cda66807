"""The lower bound over MDPs and chains: a real model, which grows by one state at a time.

An action has a reward r and leads to a mixture z of the states already there, so it offers ``r + λ x_j(z)``
for each point j. The new state holds the best offers. For it to hold given numbers y, each point i needs an
action that offers y_i for x_i and no more than y_j for any x_j:

    y_i - y_j <= λ (x_i - x_j)(z_i)   for every j.

These are linear in y and in the mixtures, so the best new state for a form is a linear program. Only the
points that the form wants high need an action, and only those that it wants low need a ceiling. v* and the
points in the premises must stay put, and have both. A chain has the one action, with equality.

The duals of action i's rows are a flow. By duality, the state's value plus λ times what the model still lacks
of top(Σ f_j x_j), summed over the actions, is an upper bound. That tells the search where to look next.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import Indices, Matrix, Vector
from lpmdp.formulations import Highs
from lpmdp.model import MDP
from lpmdp.verify.worst._cuts import NOISE, OPTIONS
from lpmdp.verify.worst._run import FIXED, START, Run, size_of


class States:
    """The model so far, as the scaled profile and the actions of each state. Rewards are those for v* = 0."""

    def __init__(self, run: Run) -> None:
        self.run, self._discount = run, float(run.discount)
        self.n_programs = 0
        # A new state leads only to earlier ones, so the first three are absorbing: the two extremes, and 0.
        ends = [self._absorbing(sign * np.eye(len(run.scales))[run.unit]) for sign in (1, -1)]
        self.profiles: Matrix = np.array([*ends, 0 * ends[0]])
        self._actions = [(np.zeros(1), np.eye(state + 1)[-1:]) for state in range(3)]

    def top(self, form: Vector) -> float:
        return float((self.profiles @ form).max())

    def _absorbing(self, form: Vector) -> Vector:
        """The best profile of a state that is never left, where ``T x_i - v* = λ (x_i - v*)``."""
        run = self.run
        profiles = np.eye(len(form))
        for point in range(1, len(run.queries)):
            profiles[point] = self._discount * run.inputs[point] @ profiles / run.scales[point]
        profiles, (rows, bounds) = profiles[:, [START, FIXED]], run.scaled_premises
        program = Highs(-form @ profiles, rows @ profiles, (-np.inf, bounds), **OPTIONS)
        program.run()
        return profiles @ program.solution()[0]

    def grow(self, form: Vector) -> list[Vector]:
        """Add the best new state for this form, if it beats the others. Return the flows of its actions."""
        run, size = self.run, size_of(form)
        wanted = np.where(np.abs(form) > NOISE * size, form / size, 0.0)
        points = np.eye(len(run.queries))
        fixed = np.arange(len(points)) < run.n_given
        high, low = (np.flatnonzero(fixed | (sign * wanted[:FIXED] > 0)) for sign in (1, -1))
        if run.over == "chains":
            high, low = high[:1], np.union1d(high, low)
        owners, others = np.nonzero(high[:, None] != low)
        flows = points[high[owners]] - points[low[others]]
        flows /= size_of(flows @ run.outputs)[:, None]

        profile, mixtures, duals = self._solve(wanted, flows, owners, len(high))
        offers = self._discount * mixtures @ self.profiles @ run.inputs.T
        rewards = np.minimum(run.outputs[high] @ profile - offers[np.arange(len(high)), high], 0)
        profile[1:FIXED] = (rewards[:, None] + offers).max(axis=0)[1:] / run.scales[1:FIXED]
        if form @ profile > self.top(form) + NOISE * size:
            self.profiles = np.vstack([self.profiles, profile])
            self._actions.append((rewards, mixtures))
        duals = np.where((np.abs(duals) if run.over == "chains" else duals) > NOISE, duals, 0.0)
        found = [size * duals[owners == action] @ flows[owners == action] for action in range(len(high))]
        return [flow for flow in found if flow.any()]

    def _solve(
        self, form: Vector, flows: Matrix, owners: Indices, n_actions: int
    ) -> tuple[Vector, Matrix, Vector]:
        """The variables are the profile, and then each action's probabilities."""
        run, n_rows, n_states = self.run, len(flows), len(self.profiles)
        premises, bounds = run.scaled_premises
        moves = np.zeros((n_rows + n_actions + len(bounds), n_actions, n_states))
        moves[np.arange(n_rows), owners] = -self._discount * flows @ run.inputs @ self.profiles.T
        moves[n_rows + np.arange(n_actions), np.arange(n_actions)] = 1
        own = np.vstack([flows @ run.outputs, np.zeros((n_actions, len(form))), premises])
        counts, n_chances = [n_rows, n_actions, len(bounds)], n_actions * n_states
        lower = np.repeat([0 if run.over == "chains" else -np.inf, 1, -np.inf], counts)
        program = Highs(
            np.append(-form, np.zeros(n_chances)),
            np.hstack([own, moves.reshape(len(own), -1)]),
            (lower, np.append(np.repeat([0.0, 1.0], counts[:2]), bounds)),
            (np.repeat([-np.inf, 0], [len(form), n_chances]), np.inf),
            **OPTIONS,
        )
        program.run()
        self.n_programs += 1
        point, duals = program.solution()
        mixtures = point[len(form) :].reshape(n_actions, n_states).clip(min=0)
        return point[: len(form)], mixtures / mixtures.sum(axis=1, keepdims=True), -duals[:n_rows]

    def attaining(self, forms: list[Vector]) -> tuple[MDP, Matrix]:
        """The part of the model that its best states for these forms reach, and the profile of each state."""
        kept = list(dict.fromkeys(int((self.profiles @ form).argmax()) for form in forms))
        for state in kept:
            kept += [k for k in np.flatnonzero(self._actions[state][1].any(axis=0)).tolist() if k not in kept]
        rewards, mixtures = zip(*(self._actions[state] for state in kept), strict=True)
        padded = [
            np.pad(rows, [(0, 0), (0, len(self.profiles) - rows.shape[1])])[:, kept] for rows in mixtures
        ]
        transitions, owners = np.vstack(padded), np.repeat(np.arange(len(kept)), list(map(len, rewards)))
        fixed = self.profiles[kept, FIXED]  # this change of the rewards moves v* from 0 to there
        shaped = np.concatenate(rewards) + fixed[owners] - self._discount * transitions @ fixed
        return MDP(sp.csr_array(transitions), shaped, owners, self._discount), self.profiles[kept]
