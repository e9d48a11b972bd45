"""Bare SimPy loops with a scenario's outages and nothing else: no grid, no books, one random generator."""

import random
from math import inf

import simpy

import simrel


def two_state(env, rng, asset):
    up_rate, repair_rate = 1 / asset.failure.mean_h, 1 / asset.repair.mean_h
    while True:
        yield env.timeout(rng.expovariate(up_rate))
        yield env.timeout(rng.expovariate(repair_rate))


def aged_and_maintained(env, rng, asset):
    """Failure, maintenance and end of life, with one timeout for each change of state and no interrupts."""
    shape, scale_h = getattr(asset.failure, "shape", 1.0), getattr(asset.failure, "scale_h", asset.failure.mean_h)
    policy = next(iter(asset.behaviours), None)
    due_h = policy.every * rng.random() if policy else inf
    dies_at = asset.life.time_to(asset.age_h, rng.expovariate(1))
    while True:
        up_h = rng.weibullvariate(scale_h, shape)
        if env.now + min(up_h, due_h) >= dies_at:
            yield env.timeout(max(dies_at - env.now, 0))
            yield env.timeout(asset.replacement.install.mean)  # as if there were always a spare
            dies_at = inf
        elif up_h < due_h:
            yield env.timeout(up_h)
            due_h -= up_h
            yield env.timeout(rng.expovariate(1 / asset.repair.mean_h))
        else:
            yield env.timeout(due_h)
            due_h = policy.every
            yield env.timeout(policy.duration.mean)


def floor(scenario, process):
    """A function that simulates so many years."""
    sim, rng = simrel.Simulation(scenario), random.Random(0)

    def simulate(years):
        for _ in range(years):
            env = simpy.Environment()
            for asset in sim.assets:
                env.process(process(env, rng, asset))
            env.run(sim.horizon_h)

    return simulate
