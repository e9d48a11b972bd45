"""A user's classes, one of each kind, as written against release 1."""

import simrel


class PartInStock(simrel.Distribution):
    def __init__(self, chance: float = 0.8):
        self.chance = chance

    def sample(self, rng):
        return rng.uniform(2, 6) if rng.random() < self.chance else 20 + rng.numpy.random()


class Teething(simrel.Distribution):
    def hazard(self, age_h):
        return 0.03 if age_h < 10 else 0.008


class WhenQuiet(simrel.Policy):
    def __init__(self, every_h: float = 50):
        self.every_h = every_h
        self.served = []

    def run(self, unit, sim):
        while True:
            yield unit.operated(self.every_h)
            while sim.grid.reserve_mw < 0:
                yield sim.grid.next_hour()
            self.served.append(unit.name)
            worked = yield unit.maintain(3, reason=f"visit {len(self.served)}", cost=10, age_factor=0.5)
            unit.count("visits", worked)


class OldestFirst(simrel.FleetPolicy):
    def run(self, units, sim):
        while True:
            yield sim.env.timeout(70)
            oldest = max(units, key=lambda unit: unit.virtual_age_h)
            yield oldest.perform(self.overhaul(oldest), "the most worn")

    def overhaul(self, unit):
        unit.enter("overhaul", available=0.25, cause="stripped down")
        yield unit.env.timeout(2 + unit.rng("overhaul").random())
        unit.rejuvenate(0.0)


class Strain(simrel.Condition):
    def multiplier(self, unit, sim):
        return 3.0 if sim.grid.reserve_mw < 30 else 1.0


class RunIn(simrel.Component):
    def repair(self):
        yield from super().repair()
        self.enter("run_in", available=0.5, cause="testing")
        yield self.env.timeout(4)

    def operate(self, hours=float("inf")):
        self.note(f"{self.operating_h:.3f} h run")
        yield from super().operate(hours)


class Changes(simrel.Observer):
    def run(self, sim):
        while True:
            yield sim.units["G1"].changed()
            sim.record("changes")
