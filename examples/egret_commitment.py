"""Unit commitment in Egret, where one line and one local unit cannot carry a town's peak."""

import pyomo.environ as pyo

import pyomo_fuzzy as pf

try:
    from egret.data.model_data import ModelData
    from egret.models import unit_commitment as uc
except ImportError:
    raise SystemExit("This example needs Egret: pip install gridx-egret") from None

LOAD = [150, 170, 230, 290, 312, 240]  # MW. The model's rows are in units of baseMVA.


def unit(bus, least, most, price):
    """Return a thermal unit that is on at the start."""
    cost = [(least, least * price), (most, most * price)]
    limits = ("p_max", "ramp_up_60min", "ramp_down_60min", "startup_capacity", "shutdown_capacity")
    return {
        **dict.fromkeys(limits, most),
        "generator_type": "thermal",
        "bus": bus,
        "p_min": least,
        "min_up_time": 2,
        "min_down_time": 1,
        "initial_status": 4,
        "initial_p_output": least,
        "p_cost": {"data_type": "cost_curve", "cost_curve_type": "piecewise", "values": cost},
    }


def build(network="btheta_power_flow", reserve=0, **options):
    """Return the model, without Egret's own slack variables on the balances."""
    line = {"from_bus": "hill", "to_bus": "town", "branch_type": "line", "rating_long_term": 200}
    line |= {"resistance": 0, "reactance": 0.1, "angle_diff_min": -90, "angle_diff_max": 90}
    load = {"bus": "town", "p_load": {"data_type": "time_series", "values": LOAD}}
    system = {"time_keys": list(range(15, 21)), "time_period_length_minutes": 60, "baseMVA": 100}
    system |= {"reference_bus": "hill", "reference_bus_angle": 0, "reserve_requirement": reserve}
    elements = {
        "bus": {"hill": {}, "town": {}},
        "branch": {"line": line},
        "load": {"homes": load},
        "generator": {"coal": unit("hill", 80, 260, 20), "gas": unit("town", 10, 100, 50)},
    }
    data = ModelData({"system": system, "elements": elements})
    return uc.create_tight_unit_commitment_model(
        data, network, slack_type=uc.SlackType.NONE, **options
    )


def main():
    m = build()
    print(pf.find_conflict(m), end="\n\n")

    balance = m.TransmissionBlock[:].eq_p_balance["town"]
    print(pf.repair(m, rows=balance), end="\n\n")

    # The town may go 5% short, and the line may carry 5% above its rating.
    rating = m.TransmissionBlock[:].ineq_pf_branch_thermal_ub["line"]
    pf.soften(balance, tolerance=pf.Relative(0.05), penalty=3000 * 100)
    pf.soften(rating, tolerance=pf.Relative(0.05), penalty=200 * 100)
    print(pf.solve(m, objective_priority=-1), end="\n\n")

    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pf.solve(m, "penalty")
    elements = uc._save_uc_results(m, relaxed=True).data["elements"]
    flows, prices = elements["branch"]["line"]["pf"], elements["bus"]["town"]["lmp"]
    for hour, flow, price in zip(range(15, 21), flows["values"], prices["values"], strict=True):
        print(f"{hour}:00  line {flow:.1f} MW  price {price:.0f}")


if __name__ == "__main__":
    main()
