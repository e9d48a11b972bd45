"""A repair time that you can only sample, and a failure law that you know by its hazard."""

import simrel


class PartInStockOrNot(simrel.Distribution):
    def __init__(self, in_stock: float = 0.8):
        self.in_stock = in_stock

    def sample(self, rng):
        return rng.uniform(10, 30) if rng.random() < self.in_stock else rng.uniform(300, 700)


class Teething(simrel.Distribution):
    def hazard(self, age_h):
        return 0.003 if age_h < 100 else 0.0008


if __name__ == "__main__":
    scenario = simrel.load("rbts").with_rule(select={"name": "G1"}, failure=Teething(), repair=PartInStockOrNot())
    print(simrel.run(scenario, replications=200))
