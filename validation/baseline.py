"""The test systems without aging, and the honesty of the error bars. Each study yields the rows of a table."""

from concurrent.futures import ProcessPoolExecutor

import simrel

INDICES = "lole_h", "eens_mwh", "lolf"
HEADINGS = "LOLE h", "EENS MWh", "LOLF"
COPPER = {"network": "copperplate"}
SAMPLING = {"run.method": "state_sampling"}


def plain(scenario, replications, **options):
    return simrel.run(scenario, replications=replications, estimator="plain", **options)


def indices(result):
    return [result[name] for name in INDICES]


def references():
    yield "System", "Method", *HEADINGS
    for title, name, values, count, source, known in (
        ("RTS-79 copperplate", "rts79", COPPER, 8000, "exact", "9.39418|1176.30|2.0197"),
        ("the same, annualized", "rts79", COPPER | {"load.annualized": True}, 1000, "exact", "738.87|128,364|19.512"),
        ("RBTS copperplate", "rbts", COPPER, 20_000, "exact", "1.08805|9.8232|0.22759"),
        ("RTS-79 DC", "rts79", {}, 8000, "independent", "10.48 ± 0.02|1297 ± 2|2.177 ± 0.012"),
        ("RBTS DC", "rbts", {}, 20_000, "independent", "11.09 ± 0.03|132.8 ± 0.4|1.235 ± 0.003"),
    ):
        scenario, states = simrel.load(name, values), 20 if "annualized" in title else 300
        yield f"**{title}**", source, *known.split("|")
        yield "", f"plain, {count:,} years", *indices(plain(scenario, count))
        yield "", f"control variate, {count // 2:,} years", *indices(simrel.run(scenario, replications=count // 2))
        yield "", f"state sampling, {states} × 8736 states", *indices(plain(scenario.set(SAMPLING), states))


def _one_percent(seed):
    result = simrel.run("rts79", cov=0.01, seed=seed, workers=1)
    return result.replications, *indices(result)


def coverage():
    with ProcessPoolExecutor() as pool:
        counts, *estimates = zip(*pool.map(_one_percent, range(200)), strict=True)
    yield (
        "Index",
        "Reference",
        "Intervals that cover it",
        f"Mean of the 200 runs (at most {max(counts)} years each)",
    )
    for heading, known, found in zip(HEADINGS, (10.48, 1297, 2.177), estimates, strict=True):
        covered = sum(abs(mean - known) <= 1.96 * error for mean, error in found)
        yield heading, known, f"{covered / len(found):.1%}", simrel.Estimate.of([mean for mean, _ in found])


STUDIES = references, coverage
