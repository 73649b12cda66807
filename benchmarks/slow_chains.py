"""Products of slow chains of wear, nearly decomposable models, and models of about ten states.

All were tuned on.
"""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
import scipy.sparse as sp
from scipy import stats

from benchmarks.applied import shuffled, tauchen
from benchmarks.workloads import Workload, _rows


def _moving(levels: int, steps: Sequence[int], chances: Sequence[float]) -> sp.csr_array:
    """A chain that takes one of these steps, and stops at its ends."""
    columns = np.clip(np.arange(levels)[:, None] + np.array(steps), 0, levels - 1)
    return _rows(columns, np.tile(chances, (levels, 1)), levels)


def _product(chains: Sequence[sp.csr_array]) -> sp.csr_array:
    return reduce(lambda a, b: sp.kron(a, b, format="csr"), chains)


def _by_action(matrices: Sequence[sp.csr_array], rewards: Sequence[np.ndarray], discount: float) -> Workload:
    n, count = matrices[0].shape[0], len(matrices)
    matrix = sp.csr_array(sp.vstack(matrices, format="csr"))[np.arange(n * count).reshape(count, n).T.ravel()]
    matrix.sum_duplicates()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return Workload(matrix, np.stack(rewards, axis=1).ravel(), np.repeat(np.arange(n), count), discount)


def _one_at_a_time(left: Sequence[sp.csr_array], served: Sequence[sp.csr_array]) -> list[sp.csr_array]:
    """Independent parts. The first action serves none of them, and each other action serves one."""
    parts = range(len(left))
    return [_product([served[j] if j == k else left[j] for j in parts]) for k in (-1, *parts)]


def fleet(machines: int = 5, levels: int = 9, discount: float = 0.99) -> Workload:
    """Machines that each may wear by one level in a period. One at a time can be replaced."""
    wear = [_moving(levels, (0, 1), (1 - p, p)) for p in np.linspace(0.02, 0.08, machines)]
    worn = np.indices((levels,) * machines).reshape(machines, -1)
    running = (0.1 * worn**2).sum(axis=0) + 10 * (worn == levels - 1).sum(axis=0)
    matrices = _one_at_a_time(wear, [chain[np.zeros(levels, int)] for chain in wear])
    return _by_action(matrices, [-running, *(-running - 20 - 2 * k for k in range(machines))], discount)


def crew(machines: int = 5, levels: int = 9, discount: float = 0.97) -> Workload:
    """As `fleet`, with wear so quick that the one crew is nearly always busy. The best policy mixes fast."""
    wear = [_moving(levels, (0, 1), (1 - p, p)) for p in np.linspace(0.1, 0.3, machines)]
    running = (np.indices((levels,) * machines).reshape(machines, -1) ** 1.5).sum(axis=0)
    matrices = _one_at_a_time(wear, [chain[np.zeros(levels, int)] for chain in wear])
    return _by_action(matrices, [-running, *[-running - 25] * machines], discount)


def bridges(spans: int = 4, levels: int = 13, discount: float = 0.995) -> Workload:
    """Spans whose rating falls by up to two grades a year. A repair raises one of them by four grades."""
    decay = [_moving(levels, (0, -1, -2), (1 - p, 0.8 * p, 0.2 * p)) for p in np.linspace(0.04, 0.12, spans)]
    rating = np.indices((levels,) * spans).reshape(spans, -1)
    risk = 40 * np.exp(-0.5 * rating.min(axis=0)) + 0.2 * (levels - rating).sum(axis=0)
    repaired = [chain[np.minimum(np.arange(levels) + 4, levels - 1)] for chain in decay]
    return _by_action(_one_at_a_time(decay, repaired), [-risk, *[-risk - 12] * spans], discount)


def pumps(count: int = 7, levels: int = 5, discount: float = 0.999) -> Workload:
    """Pumps in continuous time, of which one wears or is overhauled at each event. Numbered at random."""
    shape, unit = (levels,) * count, np.eye(count, dtype=int)
    worn = np.repeat(np.indices(shape).reshape(count, -1).T, count + 1, axis=0)
    crew = np.tile(np.eye(count + 1, count, dtype=int), (levels**count, 1))
    targets = [*(worn + step for step in unit), worn * (1 - crew), worn]
    columns = np.stack([np.ravel_multi_index(t.T, shape, mode="clip") for t in targets], axis=1)
    rates = np.linspace(0.005, 0.03, count)
    matrix = _rows(columns, np.tile([*rates, 0.2, 0.8 - rates.sum()], (len(worn), 1)), levels**count)
    costs = np.maximum(worn.sum(axis=1) - count, 0) + 3.0 * (worn == levels - 1).sum(axis=1) + 4 * crew.any(1)
    return shuffled(Workload(matrix, -costs, columns[:, -1], discount))


def turbines(parts: int = 3, levels: int = 24, discount: float = 0.998) -> Workload:
    """Any subset of a turbine's parts may be replaced, at a price that depends on lasting weather."""
    weather = _moving(3, (-1, 0, 1), (0.02, 0.96, 0.02))
    wear = [_moving(levels, (0, 1), (1 - p, p)) for p in np.linspace(0.1, 0.25, parts)]
    *worn, wind = np.indices((*[levels] * parts, 3)).reshape(parts + 1, -1)
    output = (1 + wind) * np.prod(1 - (np.array(worn) / (levels - 1)) ** 3, axis=0)
    subsets = np.indices((2,) * parts).reshape(parts, -1).T
    kept = [
        [chain[np.arange(levels) * (1 - new)] for chain, new in zip(wear, s, strict=True)] for s in subsets
    ]
    rewards = [output - 8 * s.sum() - 10 * (1 + wind) * s.any() for s in subsets]
    return shuffled(_by_action([_product([*chains, weather]) for chains in kept], rewards, discount))


def pavement(levels: int = 180, discount: float = 0.999) -> Workload:
    """Two lanes that roughen by small random amounts, on a fine scale. Resurfacing both saves money."""
    wear = [_moving(levels, range(5), stats.poisson.pmf(range(5), mean)) for mean in (0.3, 0.5)]
    rough = np.indices((levels, levels)).reshape(2, -1) / levels
    subsets = np.indices((2, 2)).reshape(2, -1).T
    kept = [
        [chain[np.arange(levels) * (1 - new)] for chain, new in zip(wear, s, strict=True)] for s in subsets
    ]
    rewards = [-(rough**2).sum(axis=0) - 15 * s.sum() - 25 * s.any() for s in subsets]
    return _by_action([_product(chains) for chains in kept], rewards, discount)


def clinic(patients: int = 6, levels: int = 5, discount: float = 0.98) -> Workload:
    """Patients who slowly get worse, but for the one who is seen, and who may get better."""
    alone = [_moving(levels, (0, 1), (1 - p, p)) for p in np.linspace(0.01, 0.06, patients)]
    seen = [_moving(levels, (-1, 0), (p, 1 - p)) for p in np.linspace(0.5, 0.2, patients)]
    illness = (np.indices((levels,) * patients).reshape(patients, -1) ** 1.5).sum(axis=0)
    return _by_action(_one_at_a_time(alone, seen), [-illness, *[-illness - 3] * patients], discount)


def clusters(blocks: int = 30, size: int = 100, discount: float = 0.99999, seed: int = 0) -> Workload:
    """Random blocks that mix fast, and that are left for any state about once in 100,000 steps."""
    rng, n = np.random.default_rng(seed), blocks * size
    states = np.repeat(np.arange(n), 4)
    inside = (states // size * size)[:, None] + rng.integers(0, size, (len(states), 6))
    weights = rng.random((len(states), 7)) * [*[1] * 6, 6e-5]
    matrix = _rows(np.c_[inside, rng.integers(0, n, len(states))], weights, n)
    return Workload(matrix, rng.random(len(states)) * rng.random(blocks)[states // size], states, discount)


def islands(blocks: int = 150, discount: float = 0.9999, seed: int = 1) -> Workload:
    """Random blocks of unequal sizes in a ring, with rare moves to the next ones. Numbered at random."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(20, 160, blocks)
    firsts, states = np.cumsum(sizes) - sizes, np.repeat(np.arange(sizes.sum()), 3)
    own = np.repeat(np.arange(blocks), sizes)[states]
    there = (own[:, None] + [0, 0, 0, 0, 0, -1, 1]) % blocks
    weights = rng.random(there.shape) * [*[1] * 5, 1e-3, 1e-3]
    matrix = _rows(firsts[there] + rng.integers(0, sizes[there]), weights, sizes.sum())
    return shuffled(Workload(matrix, rng.random(len(states)) + rng.random(blocks)[own], states, discount))


def regimes(buffer: int = 300, count: int = 60, discount: float = 0.9999) -> Workload:
    """A queue with four speeds of service, whose rate of arrivals drifts once in 5,000 steps."""
    jobs, regime, speed = np.indices((buffer, count, 4)).reshape(3, -1)
    moves = [(jobs + 1, regime), (jobs - 1, regime), (jobs, regime + 1), (jobs, regime - 1), (jobs, regime)]
    columns = np.stack([np.ravel_multi_index(move, (buffer, count), mode="clip") for move in moves], axis=1)
    chances = [0.1 + 0.3 * regime / count, 0.2 + 0.1 * speed, *[np.full(len(jobs), 1e-4)] * 2]
    matrix = _rows(columns, np.stack([*chances, 1 - sum(chances)], axis=1), buffer * count)
    return Workload(matrix, -(0.01 * jobs + 0.1 * speed**2), columns[:, -1], discount)


def markets(capacity: int = 60, count: int = 120, discount: float = 0.9995) -> Workload:
    """Ordering stock in one of many markets, which gives way to any of three others once in 2,000 steps."""
    rng = np.random.default_rng(2)
    market, held, order = np.indices((count, capacity, 6)).reshape(3, -1)
    level, demand = np.minimum(held + 4 * order, capacity - 1), np.arange(12)
    chances = stats.binom.pmf(demand, 11, rng.uniform(0.1, 0.7, count)[:, None])[market]
    left = np.maximum(level[:, None] - demand, 0)
    others = rng.integers(0, count, (count, 3))[market] * capacity + level[:, None]
    weights = np.c_[chances, np.full(others.shape, 5e-4 / 3)]
    matrix = _rows(np.c_[market[:, None] * capacity + left, others], weights, count * capacity)
    profit = 0.5 * (level - (left * chances).sum(axis=1)) - 0.8 * order - (order > 0) - 0.02 * level
    return Workload(matrix, profit, market * capacity + held, discount)


def nested(branching: int = 12, size: int = 80, discount: float = 0.9999, seed: int = 3) -> Workload:
    """Blocks within groups: a block is left once in 300 steps, and a group once in 30,000."""
    rng, n = np.random.default_rng(seed), branching**2 * size
    states, spans = np.repeat(np.arange(n), 5), np.array([*[size] * 4, size * branching, n])
    columns = states[:, None] // spans * spans + rng.integers(0, spans, (len(states), 6))
    matrix = _rows(columns, rng.random(columns.shape) * [1, 1, 1, 1, 4 / 300, 4 / 30_000], n)
    rewards = rng.random(len(states)) + rng.random(branching**2)[states // size]
    return shuffled(Workload(matrix, rewards, states, discount))


def sectors(count: int = 12, levels: int = 70, discount: float = 0.99999) -> Workload:
    """Dense: each sector's wage follows an AR(1) process, and effort brings rare offers from others."""
    rng, (points, chain) = np.random.default_rng(4), tauchen(levels, 0.7, 0.2)
    offers = np.kron(rng.dirichlet(np.ones(count), count), np.full((levels, levels), 1 / levels))
    rates = np.array([1e-5, 1e-4, 3e-4, 1e-3])[:, None]
    matrix = (1 - rates) * np.kron(np.eye(count), chain)[:, None] + rates * offers[:, None]
    wages = np.outer(rng.uniform(0.3, 0.6, count), np.exp(points)).ravel()
    rewards = wages[:, None] * (1 - np.array([0, 0.01, 0.03, 0.12]))
    return Workload(
        matrix.reshape(-1, len(wages)), rewards.ravel(), np.arange(len(wages)).repeat(4), discount
    )


def ten_random(discount: float = 0.95, seed: int = 5) -> Workload:
    """Ten states and four actions, as a dense array."""
    rng = np.random.default_rng(seed)
    return Workload(rng.dirichlet(np.full(10, 0.3), 40), rng.random(40), np.arange(10).repeat(4), discount)


def one_machine(levels: int = 12, discount: float = 0.99) -> Workload:
    """Run, patch or replace a single machine, as a sparse array."""
    wear, worn = _moving(levels, (0, 1, 2), (0.6, 0.3, 0.1)), np.arange(levels)
    matrices = [wear, wear[np.maximum(worn - 3, 0)], wear[0 * worn]]
    return _by_action(matrices, [-0.5 * worn, -0.5 * worn - 6, np.full(levels, -14.0)], discount)


_ALL = fleet, crew, bridges, pumps, turbines, pavement, clinic
_ALL += clusters, islands, regimes, markets, nested, sectors, ten_random, one_machine
SLOW_CHAINS: dict[str, Callable[[], Workload]] = {f.__name__: f for f in _ALL}
