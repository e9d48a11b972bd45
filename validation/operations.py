"""The studies of the paper on operational reliability."""

import numpy as np
from baseline import SAMPLING, plain

import simrel


def operations_annualized():
    result = plain(simrel.load("rts79", {"load.annualized": True}), 500)
    yield "Source", "LOLP", "EENS MWh", "LOLF"
    yield "here", result["lolp"], result["eens_mwh"], result["lolf"]
    yield "published", 0.0839, "124,080", 57.237


def operations_steady():
    steady, count = simrel.load("operations-12h-steady"), 1000
    hours = {"network": "copperplate", "run.first_hour": 8436, "run.hours": 12}
    exact = [
        simrel.run(simrel.load("rts79", hours | {"run.first_hour": hour, "run.hours": 1}), replications=30)["lolp"].mean
        for hour in range(8436, 8448)
    ]
    yield "Case", "Mean LOLP", "Its variance over the hours"
    yield "published", 0.0416, 0.001
    yield "RTS-79 on a copperplate, exact", f"{np.mean(exact):.4f}", f"{np.var(exact):.4f}"
    for title, result in (
        ("RTS-79 with its network", simrel.run(simrel.load("rts79", hours | {"network": "dc"}), cov=0.005)),
        ("assumed conditions, sequential", plain(steady, count)),
        ("assumed conditions, state sampling", plain(steady.set(SAMPLING), count)),
    ):
        yield title, result["lolp"], f"{result.hours['lolp'].var(ddof=0):.4f}"


def operations_sweeps():
    base = simrel.load("operations-12h")

    def warmer(degrees):
        air = base.components[3].conditions[0].ambient_c.values + degrees
        return base.set({f"components.{rule}.conditions.ambient_c": air for rule in (3, 4)})

    cases = {"as bundled": base}
    cases |= {f"health score {score}": base.set({"components.0.health.score": score}) for score in (0.45, 0.55)}
    cases |= {f"air {degrees:+} °C": warmer(degrees) for degrees in (-5, 5)}
    cases |= {f"peak load {scale - 1:+.0%}": base.set({"load.scale": scale}) for scale in (0.95, 1.05)}
    comparison = simrel.compare(cases, replications=1500, estimator="plain")
    yield "Case", "Mean LOLP", "Entries in 12 h", "EENS MWh", "Paired change in EENS"
    for title, result in comparison.results.items():
        change = comparison.differences.reindex([title], fill_value=0)[["eens_mwh", "eens_mwh_stderr"]].iloc[0]
        yield (
            title,
            result["lolp"],
            result["lolf"],
            result["eens_mwh"],
            simrel.Estimate(*change) if change.any() else "0",
        )
    first = comparison.results["as bundled"]
    lolp = simrel.Estimate(*(part / 12 for part in first["constant_lole_h"]))
    yield "constant rates", lolp, first["constant_lolf"], first["constant_eens_mwh"], ""


STUDIES = operations_annualized, operations_steady, operations_sweeps
