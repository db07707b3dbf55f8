"""A weekly production plan in which overtime and extra sales are possible, but unwelcome."""

import pyomo.environ as pyo

import pyomo_fuzzy as pf

PROFIT = {"chair": 45, "table": 110, "desk": 150}
DEMAND = {"chair": 120, "table": 40, "desk": 30}
HOURS = {
    "cutting": {"chair": 1, "table": 2, "desk": 3},
    "assembly": {"chair": 2, "table": 4, "desk": 5},
    "finishing": {"chair": 1, "table": 3, "desk": 3},
}
CAPACITY = {"cutting": 250, "assembly": 440, "finishing": 320}
OVERTIME = {"cutting": 40, "assembly": 80, "finishing": 30}


def build():
    m = pyo.ConcreteModel()
    m.products = pyo.Set(initialize=list(PROFIT))
    m.shops = pyo.Set(initialize=list(CAPACITY))
    m.make = pyo.Var(m.products, domain=pyo.NonNegativeReals)
    m.profit = pyo.Objective(expr=sum(PROFIT[p] * m.make[p] for p in PROFIT), sense=pyo.maximize)

    # Avoiding overtime matters half as much again as profit, or as keeping to the forecast.
    @m.FuzzyConstraint(m.shops, tolerance=OVERTIME, importance=1.5)
    def hours(m, shop):
        return sum(HOURS[shop][p] * m.make[p] for p in m.products) <= CAPACITY[shop]

    # With some effort, up to 20% more than the forecast can be sold.
    @m.FuzzyConstraint(m.products, tolerance=pf.Relative(0.2))
    def demand(m, product):
        return m.make[product] <= DEMAND[product]

    return m


def main():
    m = build()
    result = pf.solve(m)
    print(result, end="\n\n")
    for product in m.products:
        print(f"Make {m.make[product].value:.1f} {product}s")


if __name__ == "__main__":
    main()
