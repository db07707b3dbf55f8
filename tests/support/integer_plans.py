"""Four kinds of integer model. Each builder takes a seed and a size, and returns a soft model.

Every solver ignores the softness, so the same model serves as the crisp baseline. A `soften` of the
caller's own can add weights.
"""

import math
import random
from itertools import product

import pyomo.environ as pyo

import pyomo_fuzzy as pf

AMOUNT = pyo.NonNegativeReals


def rows(keys, make):
    """A constraint with `make(key)` for each of `keys`."""
    members = {key: make(*key) if isinstance(key, tuple) else make(key) for key in keys}
    return pyo.Constraint(list(members), rule=members)


def draws(rng, count, low, high):
    return [rng.uniform(low, high) for _ in range(count)]


def lot_sizing(seed, size=12, periods=12, *, soften=pf.soften):
    """Products share a machine and need a set-up for each batch. Its hours may give by 20%."""
    rng, products, weeks = random.Random(seed), range(size), range(periods)
    cells = list(product(products, weeks))
    orders = {cell: rng.randint(20, 180) if rng.random() < 0.85 else 0 for cell in cells}
    fee, changeover = draws(rng, size, 200, 900), draws(rng, size, 10, 40)
    available = 1.12 * (sum(orders.values()) / periods + 0.6 * sum(changeover))
    m = pyo.ConcreteModel()
    m.batch, m.store = pyo.Var(cells, domain=AMOUNT), pyo.Var(cells, domain=AMOUNT)
    m.runs = pyo.Var(cells, domain=pyo.Binary)

    def flow(p, w):
        return (m.store[p, w - 1] if w else 60) + m.batch[p, w] == orders[p, w] + m.store[p, w]

    def only_if_set_up(p, w):
        return m.batch[p, w] <= sum(orders[p, later] for later in weeks[w:]) * m.runs[p, w]

    def hours(w):
        return sum(m.batch[p, w] + changeover[p] * m.runs[p, w] for p in products) <= available

    m.flow, m.set_up, m.hours = rows(cells, flow), rows(cells, only_if_set_up), rows(weeks, hours)
    m.cost = pyo.Objective(expr=sum(fee[p] * m.runs[p, w] + 2 * m.store[p, w] for p, w in cells))
    soften(m.hours, pf.Relative(0.2))
    return m


def depots(seed, size=25, *, soften=pf.soften):
    """Depots are built within a budget, which may give by 20%. Deliveries may fall 10% short."""
    rng, places, shops = random.Random(seed), range(size), range(4 * size)
    depot_at, shop_at = ([draws(rng, 2, 0, 1) for _ in group] for group in (places, shops))
    wanted, volume = draws(rng, len(shops), 5, 35), draws(rng, size, 120, 360)
    outlay = [rng.uniform(0, 90) + 100 * math.sqrt(own) for own in volume]
    lanes = list(product(places, shops))
    m = pyo.ConcreteModel()
    m.built, m.sent = pyo.Var(places, domain=pyo.Binary), pyo.Var(lanes, domain=AMOUNT)
    m.volume = rows(places, lambda d: sum(m.sent[d, s] for s in shops) <= volume[d] * m.built[d])
    m.lane = rows(lanes, lambda d, s: m.sent[d, s] <= wanted[s] * m.built[d])
    m.served = rows(shops, lambda s: sum(m.sent[d, s] for d in places) >= wanted[s])
    m.budget = pyo.Constraint(expr=sum(outlay[d] * m.built[d] for d in places) <= 0.4 * sum(outlay))
    haulage = (10 * math.dist(depot_at[d], shop_at[s]) * m.sent[d, s] for d, s in lanes)
    m.cost = pyo.Objective(expr=sum(haulage))
    soften(m.served, pf.Relative(0.1))
    soften(m.budget, pf.Relative(0.2))
    return m


def commitment(seed, size=10, periods=24, *, soften=pf.soften):
    """Plants are switched on to meet a load. The reserve may give by half, and emissions by 5%."""
    rng, plants, day = random.Random(seed), range(size), range(periods)
    rating, price = draws(rng, size, 50, 400), draws(rng, size, 15, 45)
    carbon = [1.4 - 0.025 * own + rng.uniform(-0.1, 0.1) for own in price]
    shortest = [rng.randint(2, 5) for _ in plants]
    shape = [0.55 + 0.2 * math.sin((h - 8) * math.pi / 12) for h in day]
    load = [sum(rating) * (part + rng.uniform(-0.03, 0.03)) for part in shape]
    cells = list(product(plants, day))
    m = pyo.ConcreteModel()
    m.up, m.lit = pyo.Var(cells, domain=pyo.Binary), pyo.Var(cells, bounds=(0, 1))
    m.out = pyo.Var(cells, domain=AMOUNT)

    def stays_up(p, h):
        return sum(m.lit[p, k] for k in day[max(0, h - shortest[p] + 1) : h + 1]) <= m.up[p, h]

    def spare(h):
        return sum(rating[p] * m.up[p, h] - m.out[p, h] for p in plants) >= 0.15 * load[h]

    def cost(p, h):
        return price[p] * m.out[p, h] + rating[p] * (3 * m.up[p, h] + 20 * m.lit[p, h])

    m.top = rows(cells, lambda p, h: m.out[p, h] <= rating[p] * m.up[p, h])
    m.floor = rows(cells, lambda p, h: m.out[p, h] >= 0.35 * rating[p] * m.up[p, h])
    m.lighting = rows(
        product(plants, day[1:]), lambda p, h: m.lit[p, h] >= m.up[p, h] - m.up[p, h - 1]
    )
    m.stays_up = rows(cells, stays_up)
    m.met = rows(day, lambda h: sum(m.out[p, h] for p in plants) == load[h])
    m.reserve = rows(day, spare)
    allowed = 1.05 * sum(load) * sum(carbon) / size
    m.emitted = pyo.Constraint(expr=sum(carbon[p] * m.out[p, h] for p, h in cells) <= allowed)
    m.cost = pyo.Objective(expr=sum(cost(*cell) for cell in cells))
    soften(m.reserve, pf.Relative(0.5))
    soften(m.emitted, pf.Relative(0.05))
    return m


def roster(seed, size=30, periods=28, *, soften=pf.soften):
    """Nurses take three shifts a day. Staffing may give by 40%, and a nurse's total by 25%."""
    rng, nurses, days, shifts = random.Random(seed), range(size), range(periods), range(3)
    grudge = {key: rng.randint(1, 9) + 2 * key[2] for key in product(nurses, days, shifts)}
    parts = {(d, s): (0.26, 0.22, 0.14)[s] for d, s in product(days, shifts)}
    needed = {key: round(size * part * rng.uniform(0.85, 1.1)) for key, part in parts.items()}
    m = pyo.ConcreteModel()
    m.on = pyo.Var(list(grudge), domain=pyo.Binary)

    def worked(n, dates):
        return sum(m.on[n, d, s] for d in dates for s in shifts)

    m.daily = rows(product(nurses, days), lambda n, d: worked(n, [d]) <= 1)
    m.sleep = rows(product(nurses, days[1:]), lambda n, d: m.on[n, d - 1, 2] + m.on[n, d, 0] <= 1)
    m.stretch = rows(product(nurses, days[5:]), lambda n, d: worked(n, range(d, d - 6, -1)) <= 5)
    m.staffed = rows(needed, lambda d, s: sum(m.on[n, d, s] for n in nurses) >= needed[d, s])
    m.total = rows(nurses, lambda n: worked(n, days) <= round(0.65 * periods))
    m.cost = pyo.Objective(expr=sum(own * m.on[key] for key, own in grudge.items()))
    soften(m.staffed, pf.Relative(0.4))
    soften(m.total, pf.Relative(0.25))
    return m


BUILDERS = (lot_sizing, depots, commitment, roster)
