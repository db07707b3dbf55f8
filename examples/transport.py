"""An AbstractModel whose tolerances and importances come from a data file, transport.dat."""

from pathlib import Path

import pyomo.environ as pyo

import pyomo_fuzzy as pf

model = pyo.AbstractModel()
model.plants = pyo.Set()
model.markets = pyo.Set()
model.capacity = pyo.Param(model.plants)
model.overtime = pyo.Param(model.plants)
model.orders = pyo.Param(model.markets)
model.backlog = pyo.Param(model.markets)
model.priority = pyo.Param(model.markets)
model.freight = pyo.Param(model.plants, model.markets)
model.ship = pyo.Var(model.plants, model.markets, domain=pyo.NonNegativeReals)


@model.Objective()
def cost(m):
    return pyo.sum_product(m.freight, m.ship)


@model.FuzzyConstraint(model.plants, tolerance=model.overtime)
def supply(m, plant):
    return sum(m.ship[plant, :]) <= m.capacity[plant]


@model.FuzzyConstraint(model.markets, tolerance=model.backlog, importance=model.priority)
def demand(m, market):
    return sum(m.ship[:, market]) >= m.orders[market]


def main():
    m = model.create_instance(str(Path(__file__).with_suffix(".dat")))
    result = pf.solve(m)
    print(result, end="\n\n")
    for (plant, market), amount in m.ship.items():
        if amount.value > 1e-6:
            print(f"Ship {amount.value:.1f} from {plant} to {market}")


if __name__ == "__main__":
    main()
