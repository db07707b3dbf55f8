"""A district heating system in oemof.solph, with an evening peak that it cannot meet."""

import numpy as np

import pyomo_fuzzy as pf

try:
    from oemof import solph
except ImportError:
    raise SystemExit("This example needs oemof.solph: pip install oemof.solph") from None


def demand(hours):
    """Return the heat needed in MW: a daily wave, and a cold evening halfway through."""
    load = 60 + 20 * np.sin((np.arange(hours) - 9) * np.pi / 12)
    peak = hours // 48 * 24 + 17
    load[peak : peak + 3] = 126, 132, 124
    return load


def build(hours=48, commitment=False):
    """Return the model and its nodes. With `commitment`, the boiler is off or at 20 MW or more."""
    heat, gas = solph.Bus(label="heat"), solph.Bus(label="gas")
    switched = {"minimum": 0.4, "nonconvex": solph.NonConvex(startup_costs=100)}
    boiler = solph.components.Converter(
        label="boiler",
        inputs={gas: solph.Flow()},
        outputs={heat: solph.Flow(nominal_capacity=50, **(switched if commitment else {}))},
        conversion_factors={heat: 0.9},
    )
    grid = solph.components.Source(label="grid", outputs={gas: solph.Flow(variable_costs=36)})
    well = solph.components.Source(
        label="well", outputs={heat: solph.Flow(nominal_capacity=70, variable_costs=20)}
    )
    town = solph.components.Sink(
        label="town", inputs={heat: solph.Flow(nominal_capacity=1, fix=demand(hours))}
    )
    times = solph.create_time_index(2025, number=hours)
    system = solph.EnergySystem(timeindex=times, infer_last_interval=False)
    system.add(heat, gas, boiler, grid, well, town)
    return solph.Model(system), heat, boiler


def main():
    m, heat, boiler = build()
    print(pf.find_conflict(m), end="\n\n")

    balance = m.BusBlock.balance[heat, :]
    print(pf.repair(m, rows=balance), end="\n\n")

    # The town may go a tenth short, and the boiler may run a tenth above its rating.
    pf.soften(balance, tolerance=pf.Relative(0.1), penalty=3000)
    pf.soften(m.flow[boiler, heat, :], tolerance=pf.Band(above=5), penalty=200)
    print(pf.solve(m, objective_priority=-1), end="\n\n")

    del m.dual, m.rc  # They are None, which Pyomo would warn of replacing.
    m.receive_duals()
    pf.solve(m, "penalty")
    results = solph.processing.results(m)
    flow, price = results[boiler, heat]["sequences"].flow, results[heat, None]["sequences"].duals
    for time in flow.index[40:45]:
        print(f"{time:%H:%M}  boiler {flow[time]:.1f} MW  price {price[time]:.0f}")


if __name__ == "__main__":
    main()
