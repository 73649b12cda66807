"""Models that nobody has tuned on: `MODELS` to solve beside QuantEcon, and `CASES` beside Storm.

All were written before any was timed with lpmdp. Only the peers were run, to choose the sizes.
Whoever profiles one must move it, and write another in its place.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy import stats

from benchmarks.applied import shuffled
from benchmarks.slow_chains import _by_action, _moving, _one_at_a_time, _product
from benchmarks.workloads import Workload, _rows


def brands(count: int = 4, levels: int = 14, discount: float = 0.95) -> Workload:
    """Brands whose reputation fades. A campaign for one of them may raise it by one level or two."""
    fading = [_moving(levels, (-1, 0), (p, 1 - p)) for p in np.linspace(0.05, 0.15, count)]
    promoted = [_moving(levels, (0, 1, 2), (0.5, 0.4, 0.1))] * count
    sales = np.linspace(2, 3, count) @ np.sqrt(np.indices((levels,) * count).reshape(count, -1))
    return _by_action(_one_at_a_time(fading, promoted), [sales, *[sales - 3] * count], discount)


def depots(count: int = 3, levels: int = 30, load: int = 12, discount: float = 0.995) -> Workload:
    """Depots of a spare part that is seldom asked for. One lorry restocks them. Numbered at random."""
    rates = np.linspace(0.1, 0.3, count)
    drawn = [_moving(levels, (0, -1, -2), stats.binom.pmf(range(3), 2, rate / 2)) for rate in rates]
    restocked = [chain[np.minimum(np.arange(levels) + load, levels - 1)] for chain in drawn]
    held = np.indices((levels,) * count).reshape(count, -1)
    costs = 0.03 * held.sum(axis=0) + 30 * rates @ (held == 0)
    return shuffled(_by_action(_one_at_a_time(drawn, restocked), [-costs, *[-costs - 8] * count], discount))


def forest(stands: int = 3, ages: int = 24, prices: int = 5, discount: float = 0.97) -> Workload:
    """Stands of trees that age or burn, under a drifting price of timber. One a year may be felled."""
    columns = np.c_[np.zeros(ages, int), np.minimum(np.arange(ages) + 1, ages - 1)]
    growing = [_rows(columns, np.tile([p, 1 - p], (ages, 1)), ages) for p in np.linspace(0.005, 0.02, stands)]
    felled = [chain[np.zeros(ages, int)] for chain in growing]
    market = _moving(prices, (-1, 0, 1), (0.05, 0.9, 0.05))
    *age, price = np.indices((*[ages] * stands, prices)).reshape(stands + 1, -1)
    timber = 100 * (1 - np.exp(-0.1 * np.array(age))) ** 3
    amenity = 0.005 * timber.sum(axis=0)
    matrices = [_product([trees, market]) for trees in _one_at_a_time(growing, felled)]
    return _by_action(matrices, [amenity, *(amenity + (0.7 + 0.15 * price) * timber - 12)], discount)


def reservoirs(count: int = 3, levels: int = 26, discount: float = 0.999) -> Workload:
    """Reservoirs that fill slowly. Any of them may release water, and the price falls with the output."""
    rain = np.linspace(0.1, 0.2, count)
    shut = [_moving(levels, (-1, 0, 1), (0.02, 0.98 - p, p)) for p in rain]
    opened = [_moving(levels, (-1, 0, 1), (0.3 * (1 - p), 0.7 - 0.4 * p, 0.7 * p)) for p in rain]
    water = np.indices((levels,) * count).reshape(count, -1) / (levels - 1)
    matrices, rewards = [], []
    for gates in product((0, 1), repeat=count):
        matrices.append(_product([(opened if gate else shut)[k] for k, gate in enumerate(gates)]))
        rewards.append(np.log1p(np.array(gates) @ np.sqrt(water)) - 0.5 * (water == 1).sum(axis=0))
    return _by_action(matrices, rewards, discount)


def career(skills: int = 30, healths: int = 25, wealths: int = 60, discount: float = 0.99) -> Workload:
    """A worker's skill, health and wealth. Each month goes to work, study or rest, thriftily or not."""
    skill, health, wealth = np.indices((skills, healths, wealths)).reshape(3, -1)
    wage = (1 + 2 * skill / skills) * np.sqrt((1 + health) / healths)
    # For each use of a month: its share of the wage, and the chances that skill and health fall and rise.
    uses = [
        (1.0, 0.01, 0.03, 0.06, 0.01),
        (0.6, 0.01, 0.25, 0.03, 0.01),
        (0.5, 0.04, 0.01, 0.01, 0.3),
    ]
    matrices, rewards = [], []
    for (share, forget, learn, ail, mend), saved in product(uses, (0, 0.3)):
        gain = 0.02 + saved * share
        moves = (skills, forget, learn), (healths, ail, mend), (wealths, 0.08, gain)
        matrices.append(
            _product([_moving(n, (-1, 0, 1), (down, 1 - down - up, up)) for n, down, up in moves])
        )
        rewards.append(np.log((1 - saved) * share * wage + 0.05 * wealth))
    return _by_action(matrices, rewards, discount)


def trunks(lines: int = 8, width: int = 6, discount: float = 0.9998) -> Workload:
    """Admitting two classes of calls to a group of lines, which fail and are mended far more slowly."""
    shape = (lines * width + 1, lines * width + 1, lines + 1)
    fits = np.indices(shape)[:2].sum(axis=0) <= lines * width
    cheap, dear, up, choice = np.nonzero(fits[..., None].repeat(4, axis=3))
    spare = up * width - cheap - dear
    taken = 20 * (choice % 2) * (spare > 0), 16 * (choice // 2) * (spare > 0)
    rates = np.stack([*taken, 0.01 * (lines - up), cheap, dear, 0.002 * up], axis=1) / 100
    steps = np.r_[np.eye(3, dtype=int), -np.eye(3, dtype=int), [[0, 0, 0]]]
    here = np.c_[cheap, dear, up]
    columns = np.stack([np.ravel_multi_index((here + s).T, shape, mode="clip") for s in steps], axis=1)
    columns = (np.cumsum(fits) - 1)[columns]
    matrix = _rows(columns, np.c_[rates, 1 - rates.sum(axis=1)], int(fits.sum()))
    return Workload(matrix, rates[:, 0] + 4 * rates[:, 1], columns[:, -1], discount)


def wells(side: int = 120, periods: tuple[int, int] = (19, 23), discount: float = 0.9999) -> Workload:
    """A particle in a landscape of wells, which it seldom leaves. A weak force steers it to a goal."""
    here = np.indices((side, side)).reshape(2, -1).T
    height = 2.5 * np.cos(2 * np.pi * here / periods).sum(axis=1)
    steps = np.array([(0, 0), (0, 1), (1, 0), (0, -1), (-1, 0)])
    near = np.stack([np.ravel_multi_index((here + s).T, (side, side), mode="clip") for s in steps], axis=1)
    distance = np.linalg.norm(here / side - (0.4, 0.55), axis=1)
    matrices, rewards = [], []
    for force in steps:
        weights = np.exp((height[:, None] - height[near] + 0.1 * steps @ force) / 2)
        matrices.append(_rows(near, weights, side**2))
        rewards.append(-distance - 0.05 * force.any())
    return _by_action(matrices, rewards, discount)


def genes(count: int = 13, noise: float = 1e-3, discount: float = 0.9995, seed: int = 0) -> Workload:
    """Genes that switch each other on and off, one at a time. Only noise or a drug ends an attractor."""
    rng, states, bits = np.random.default_rng(seed), np.arange(2**count), 2 ** np.arange(count)
    on = (states[:, None] & bits) > 0
    signal = on @ rng.choice([-1, 0, 1], (count, count), p=[0.1, 0.8, 0.1])
    wanted = np.where(signal == 0, on, signal > 0)
    flips = np.where(wanted != on, 1 - noise, noise) / count
    chain = _rows(np.c_[states[:, None] ^ bits, states], np.c_[flips, 1 - flips.sum(axis=1)], 2**count)
    illness = on[:, -4:].mean(axis=1)
    return _by_action(
        [chain, *(chain[states ^ bit] for bit in bits[:3])], [-illness, *[-illness - 5] * 3], discount
    )


def taxis(towns: int = 15, zones: int = 1200, discount: float = 0.9999, seed: int = 0) -> Workload:
    """Dense: a taxi sets its fare. Trips follow a gravity model, and so seldom lead to another town."""
    rng = np.random.default_rng(seed)
    town = np.sort(rng.choice(towns, zones, p=rng.dirichlet(np.full(towns, 4))))
    places = 12 * np.c_[town % 4, town // 4] + rng.normal(0, 0.8, (zones, 2))
    distance = np.linalg.norm(places[:, None] - places, axis=2)
    fares, people = np.linspace(1, 3, 5), rng.lognormal(0, 0.5, zones)
    trips = people * np.exp(-distance[:, None] * (0.6 + 0.1 * fares[:, None]))
    trips /= trips.sum(axis=2, keepdims=True)
    hired = np.exp(-fares / (1.5 * people * rng.uniform(0.7, 1.3, towns)[town])[:, None])
    rewards = hired * (fares - 0.4) * (trips * distance[:, None]).sum(axis=2)
    matrix = hired[..., None] * trips + (1 - hired[..., None]) * np.eye(zones)[:, None]
    return Workload(matrix.reshape(-1, zones), rewards.ravel(), np.arange(zones).repeat(5), discount)


def no_claims(classes: int = 11, discount: float = 0.96) -> Workload:
    """A driver chooses the least loss worth claiming, as a claim costs three classes of discount."""
    rank, least = np.arange(classes), np.array([0, 0.5, 1, 2, 4])
    claims = 0.2 * np.exp(-least / 2)
    borne = 0.2 * 2 - claims * (least + 2)  # the losses are exponential, with a mean of 2
    matrices = [_moving(classes, (-3, 1), (p, 1 - p)) for p in claims]
    return _by_action(matrices, [-1.5 * 0.88**rank - loss for loss in borne], discount)


_ALL = brands, depots, forest, reservoirs, career, trunks, wells, genes, taxis, no_claims
MODELS: dict[str, Callable[[], Workload]] = {f.__name__: f for f in _ALL}

# A file, its constants and a property, as in `Case` of qvbs.py.
CASES: list[tuple[str, str, str]] = [
    ("consensus.4.jani", "K=1", "steps_max"),
    ("csma.3-2.jani", "", "all_before_max"),
    ("firewire.false.jani", "delay=21,deadline=200", "time_min"),
    ("wlan.4.jani", "COL=1", "num_collisions"),
    ("zeroconf_dl.jani", "N=500,K=2,reset=false,deadline=16", "deadline_max"),
    ("held_out/slots.prism", "PACKETS=12,SLOTS=62", 'Pmin=? [ F "delivered" ]'),
    ("held_out/rover.prism", "SITES=40,ENERGY=120,WANTED=12", 'Pmax=? [ F "home" ]'),
    ("held_out/checkpoints.prism", "WORK=400,UNSAVED=12,PRICES=8", 'Rmin=? [ F "computed" ]'),
    ("held_out/window.prism", "BLOCKS=60,WINDOW=24,QUEUE=20", 'Rmax=? [ F "sent" ]'),
    ("held_out/rollout.prism", "SERVERS=40,ROOM=25", 'Rmin=? [ F "upgraded" ]'),
]
