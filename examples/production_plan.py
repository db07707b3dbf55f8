"""A weekly plan in which overtime and extra sales are unwelcome, and then a slip in its data."""

import pyomo.environ as pyo

import pyomo_fuzzy as pf

PROFIT = {"chair": 45, "table": 110, "desk": 150}
DEMAND = {"chair": 120, "table": 40, "desk": 30}
PROMISED = {"chair": 30, "table": 20, "desk": 25}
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
    m.promised = pyo.Param(m.products, initialize=PROMISED, mutable=True, doc="Firm orders")
    m.make = pyo.Var(m.products, domain=pyo.NonNegativeReals)
    m.profit = pyo.Objective(expr=sum(PROFIT[p] * m.make[p] for p in PROFIT), sense=pyo.maximize)

    @m.Constraint(m.products, doc="Firm orders are delivered")
    def deliver(m, product):
        return m.make[product] >= m.promised[product]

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
    print("A plan that balances profit against overtime and against selling beyond the forecast:\n")
    for product in m.products:
        print(f"Make {m.make[product].value:.1f} {product}s, with a forecast of {DEMAND[product]}")
    for shop in m.shops:
        used = result.violations.get(m.hours[shop], 0)
        print(f"Overtime in {shop}: {used:.1f} of at most {OVERTIME[shop]} hours")
    print(f"Profit: {result.objective:.0f}. It would be {result.z0:.0f} within every limit,")
    print(f"and {result.z1:.0f} with all the overtime and extra sales.\n")

    print("Now somebody types 200 for the 20 tables that are promised:\n")
    m.promised["table"] = 200
    print(pf.diagnose(m))


if __name__ == "__main__":
    main()
