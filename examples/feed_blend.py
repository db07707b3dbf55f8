"""The cheapest tonne of feed that is near its recipe. The recipe is a set of soft equalities."""

import pyomo.environ as pyo

import pyomo_fuzzy as pf

PRICE = {"maize": 210, "soy": 420, "bran": 150, "oats": 240}  # per tonne
CONTENT = {  # per cent
    "protein": {"maize": 9, "soy": 46, "bran": 16, "oats": 11},
    "fibre": {"maize": 2, "soy": 6, "bran": 11, "oats": 12},
    "fat": {"maize": 4, "soy": 1.5, "bran": 3.5, "oats": 5},
}
TARGET = {"protein": 18, "fibre": 6, "fat": 3.6}


def build():
    m = pyo.ConcreteModel()
    m.share = pyo.Var(list(PRICE), bounds=(0, 1))
    m.cost = pyo.Objective(expr=sum(PRICE[i] * m.share[i] for i in PRICE))
    m.whole = pyo.Constraint(expr=sum(m.share.values()) == 1)

    @m.FuzzyConstraint(
        list(TARGET),
        tolerance={
            "protein": pf.Band(below=1, above=3),  # too little is worse than too much
            "fibre": pf.Band(above=2),  # never below the target
            "fat": 0.5,  # the same on both sides
        },
        importance={"protein": 2},
    )
    def recipe(m, nutrient):
        return sum(CONTENT[nutrient][i] * m.share[i] for i in PRICE) == TARGET[nutrient]

    return m


def main():
    m = build()
    result = pf.solve(m)
    print(result, end="\n\n")
    for ingredient, share in m.share.items():
        print(f"{ingredient:<6}{abs(share.value):7.1%}")


if __name__ == "__main__":
    main()
