"""Seeded points that meet a claim's premises: inside, on the boundary, at vertices and far out."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from lpmdp._base.arrays import Indices, Vector
from lpmdp._base.by_state import least_by_state
from lpmdp.errors import InvalidModel, SolverError
from lpmdp.formulations import Highs, region
from lpmdp.graph import end_components
from lpmdp.verify.language._nodes import ONE, Fact, Form, nodes_of
from lpmdp.verify.language._numbers import ZERO
from lpmdp.verify.language._terms import AnyPolicy
from lpmdp.verify.reading._evaluation import InFloats
from lpmdp.verify.reading._exact import with_end
from lpmdp.verify.reading._setting import Assignment, Setting, best_effort, vectors_of

KEPT_POINTS = 20  # enough to discard the lemmas that are plainly false
_CORNERS = 4
_LP_STATES, _LP_ENTRIES, _MOST_PIVOTS = 300, 20_000, 50_000
_DRAWS = 4  # for each point that is asked for
_KEPT_SETS, _KEPT_NUMBERS = 6, 1 << 21
_FARTHEST = 1e100  # times the model's unit


def sample(
    setting: Setting, unknowns: tuple[str | AnyPolicy, ...], given: list[Fact], count: int, far: int = 0
) -> Iterator[Assignment]:
    """Up to `count` points. The same premises get the same points, whichever claims are checked.

    Some lie up to ``10**far`` times as far out as the others.
    """
    # Many of the paper's claims have the same premises, and are checked 1.5 times as fast on shared points.
    key = unknowns, count, far, *(fact.key for fact in given)
    kept = setting.remembered.setdefault("samples", {})
    points = islice(_points(setting, unknowns, given, _DRAWS * count, far), count if unknowns else 1)
    if count * setting.n_states > _KEPT_NUMBERS:
        return points
    kept[key] = kept.pop(key) if key in kept else list(points)  # the most recently used comes last
    if len(kept) > _KEPT_SETS:
        del kept[next(iter(kept))]
    return iter(kept[key])


def decades_beyond(setting: Setting, forms: list[Form]) -> int:
    """How many powers of ten to go along unbounded directions: well past the model's values and any constant.

    It is 0 where a user's function is involved, which might overflow there.
    """
    nodes = nodes_of(forms)
    if any(node.kind == "function" for node in nodes):
        return 0
    constants = [form.get(ONE, ZERO) for form in [*forms, *(x for node in nodes for x in node.arguments)]]
    largest = max(1.0, *(abs(float(constant)) / setting.unit for constant in constants))
    return min(9 + 6 * math.ceil(math.log10(largest) / 6 - 0.5), 90)  # coarse, so claims share points


def _points(
    setting: Setting, unknowns: tuple[str | AnyPolicy, ...], given: list[Fact], draws: int, far: int
) -> Iterator[Assignment]:
    rng, names = np.random.default_rng(setting.seed), [name for name in unknowns if isinstance(name, str)]

    def policies() -> Assignment:
        return {each: _policy(setting, rng) for each in unknowns if isinstance(each, AnyPolicy)}

    for vector in _special_points(setting):
        slack, noise = InFloats(setting, point := dict.fromkeys(names, vector) | policies()).slack(given)
        if slack >= -noise:
            yield point
    for n in range(draws if unknowns else 0):
        first = _draw(setting, rng)
        point = {name: first if not k else _draw_another(setting, first, rng) for k, name in enumerate(names)}
        if far and n % 7 == 6:
            stretch = 10 ** (far * rng.random() if n % 2 else far)
            point = {name: setting.optimum + stretch * (v - setting.optimum) for name, v in point.items()}
        point |= policies()
        if settled := _shifted_to_meet(setting, given, point, inside=n % 2 * _size(setting, rng, 3)):
            yield settled
        elif InFloats(setting, point).slack(given)[0] >= 0:
            yield point


def _special_points(setting: Setting) -> list[Vector]:
    """v*, constants, vertices of V within a box, and points of V at which most states are tight."""
    if "special points" in setting.remembered:
        return setting.remembered["special points"]
    model, optimum, rng = setting.model, setting.optimum, np.random.default_rng([setting.seed, 1])
    radius, n = 2 * setting.unit, setting.n_states
    found = [optimum, *(np.full(n, share * setting.unit) for share in (0, 1, -1))]
    polyhedron = region(model) if model.n_states <= _LP_STATES else None
    if polyhedron is not None and polyhedron.matrix.nnz <= _LP_ENTRIES:
        matrix = polyhedron.matrix[:, :n]
        rhs = np.clip((polyhedron.rhs - matrix @ optimum) / radius, -3, 3)
        with suppress(SolverError):
            highs = Highs(np.zeros(n), matrix, (rhs, np.inf), (-1, 1), simplex_iteration_limit=_MOST_PIVOTS)
            for _ in range(_CORNERS):
                highs.set_cost(rng.normal(size=n))
                highs.run()
                found.append(optimum + radius * highs.solution()[0])
    # The optimum for larger rewards lies in V. At discount 1 only pairs that cannot recur may earn more.
    free = np.ones(model.n_pairs, bool)
    for component in end_components(model) if model.discount == 1 else ():
        free[component.pairs] = False
    for share in (1, 1, 0.3, 0)[: _CORNERS * setting.solved]:
        chosen = rng.random(n) <= share
        chosen[rng.integers(n)] = True
        sizes = with_end(setting.form, chosen * setting.scales)
        bonus = free * sizes[model.states] * rng.uniform(0.01, 0.1, model.n_pairs)
        with suppress(InvalidModel):
            gain = best_effort(model.replace(rewards=model.rewards + bonus)).value[:n] - optimum
            if np.isfinite(gain).all() and gain.max() > 0:
                found.append(optimum + gain * min(1, setting.unit / gain.max()))
    setting.remembered["special points"] = found
    return found


def _size(setting: Setting, rng: np.random.Generator, decades: float) -> float:
    """A distance that matters in the whole model, or in one of its states."""
    scale = setting.unit if rng.random() < 0.5 else setting.scales[rng.integers(len(setting.scales))]
    return float(2 * scale * 10 ** rng.uniform(-decades, 0))


def _draw(setting: Setting, rng: np.random.Generator) -> Vector:
    optimum, special, n = setting.optimum, _special_points(setting), setting.n_states
    size = _size(setting, rng, 1 if rng.random() < 0.5 else 6)
    one, other = (special[k] for k in rng.integers(len(special), size=2))
    match rng.integers(6):
        case 0:
            return one
        case 1:
            return one + rng.random() * (other - one) + size * rng.uniform(-0.5, 0.5)
        case 2:
            return optimum * rng.random(1 if rng.random() < 0.5 else n)
        case 3:
            return optimum + size * (np.arange(n) == rng.integers(n))
        case _:
            return optimum + size * rng.uniform(-1, 1, n)


def _policy(setting: Setting, rng: np.random.Generator) -> Indices:
    """The rows of a policy that is optimal, or drawn at random in some states or in all."""
    rows = setting.form.rows
    q_values = rows.rewards + rows.discount * (rows.transitions @ with_end(setting.form, setting.optimum))
    best, other = least_by_state(-q_values, rows.starts)[1], rng.integers(rows.starts[:-1], rows.starts[1:])
    return np.where(rng.random(len(best)) < rng.choice([0, 0.3, 1, 1]), other, best)


def _draw_another(setting: Setting, first: Vector, rng: np.random.Generator) -> Vector:
    """Another unknown: unrelated to the first, different from it in some states only, or by a constant."""
    match rng.integers(5):
        case 0:
            return first + _size(setting, rng, 3) * rng.uniform(-1, 1)
        case kind:
            return np.where(rng.random(len(first)) < 0.7 * (kind % 2), first, _draw(setting, rng))


def _shifted_to_meet(
    setting: Setting, given: list[Fact], point: Assignment, inside: float
) -> Assignment | None:
    """Add a constant to one vector, so that the premises just hold, and then go further in by `inside`."""
    for name, vector in vectors_of(point).items() if given else ():

        def slack_at(shift: float, name: str = name, vector: Vector = vector) -> tuple[float, float]:
            return InFloats(setting, point | {name: vector + shift}).slack(given)

        last, before = 0.0, slack_at(0.0)[0]
        shift, per_margin = max(setting.unit, abs(before), np.abs(vector).max()) / 4, 0.0
        for _ in range(12):  # the secant method, on a function that is piecewise linear
            slack, noise = slack_at(shift)
            if abs(slack - before) <= noise:
                break
            slope = (slack - before) / (shift - last)
            last, before, per_margin = shift, slack, per_margin or 1 / slope
            if abs(slack) <= noise or abs(shift := shift - slack / slope) > _FARTHEST * setting.unit:
                break
        if per_margin and abs(slack) <= 2 * noise:
            for more in (np.sign(per_margin) * inside, 4 * noise * per_margin):
                if slack_at(shift + more)[0] >= 0:
                    return point | {name: vector + (shift + more)}
    return None
