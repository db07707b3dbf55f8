"""Tables 2, 3 and 4 of Javadian, Maali and Mahdavi-Amiri (2009), computed on their example (48).

The paper prints the epsilon headings of Table 3 in reverse. Here they match their columns.
"""

import pyomo.environ as pyo

import pyomo_fuzzy as pf

PROFIT = (4, 5, 9, 11)
USE = {1: (1, 1, 1, 1), 2: (7, 5, 3, 2), 3: (3, 4.4, 10, 15)}
LIMIT = {1: 15, 2: 80, 3: 100}
TOLERANCE = {1: 5, 2: 40, 3: 30}

WEIGHTS = [  # Table 1. The objective's weight comes first.
    (1, 1, 1, 1),
    (1, 0.5, 0.5, 0.5),
    (1, 0.25, 0.5, 0.25),
    (0.5, 0.25, 0.25, 1),
    (0.5, 0.25, 0.25, 0.5),
    (0.75, 0.75, 0.25, 0.5),
    (0.75, 0.5, 0.25, 0.5),
    (0.25, 0.25, 0.25, 0.5),
    (0.75, 0.5, 0.75, 0.5),
    (0.5, 0.75, 0.75, 0.75),
]
EPSILONS = [1, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1]


def build(weights=(1, 1, 1, 1)):
    """Return example (48)."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), domain=pyo.NonNegativeReals)
    m.z = pf.FuzzyObjective(
        expr=sum(PROFIT[j] * m.x[j] for j in m.x), sense=pyo.maximize, weight=weights[0]
    )

    @m.FuzzyConstraint(list(USE), tolerance=TOLERANCE, weight=lambda m, i: weights[i])
    def g(m, i):
        return sum(USE[i][j] * m.x[j] for j in m.x) <= LIMIT[i]

    return m


def steps(weights, bound):
    """Return a result for each epsilon. z0, z1 and nu** are solved for only once."""
    session = pf.Interactive(build(weights), bound=bound)
    return [session.step(epsilon) for epsilon in EPSILONS]


def show(title, lines, digits):
    print(title)
    for label, numbers in {"epsilon": EPSILONS, **lines}.items():
        style = "7g" if label == "epsilon" else f"7.{digits}f"
        print(f"{label:<7}", *(format(number, style) for number in numbers))
    print()


def main():
    runs = {
        f"{row}{letter}": steps(weights, bound)
        for row, weights in enumerate(WEIGHTS, start=1)
        for letter, bound in (("a", "theorem_4_10"), ("b", "remark_4_11"))
    }
    sizes = {label: [result.M for result in results] for label, results in runs.items()}
    gaps = {label: [result.gap for result in results] for label, results in runs.items()}
    tight = {label[:-1]: line for label, line in sizes.items() if label.endswith("b")}
    show("Table 2: M by Theorem 4.10", {"M": sizes["1a"]}, 3)
    show("Table 3: M by Remark 4.11, for each row of weights", tight, 3)
    show("Table 4: nu** - nu, with M from Table 2 (a) and from Table 3 (b)", gaps, 4)


if __name__ == "__main__":
    main()
