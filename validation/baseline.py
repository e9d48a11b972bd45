"""The test systems without aging. Each study yields the rows of a table."""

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
        yield "", f"state sampling, {states} × 8736 states", *indices(plain(scenario.set(SAMPLING), states))


def daily_peak_days(scenario):
    """The classic LOLE in days: that of a profile which has only each day's peak hour."""
    peaks = scenario.load.profile.values.reshape(-1, 24).max(axis=1)
    return simrel.run(scenario.set({"load.profile": peaks}), replications=30)["lole_h"].mean


def preston():
    yield "Case", "Source", "Daily-peak days", "LOLE h", "EENS MWh"
    for title, values, published in (
        ("peak 3135 MW", {"load.peak_mw": 3135}, (6.680512, 49.154009, 7327)),
        ("peak 2394 MW", {"load.peak_mw": 2394}, (0.047559, 0.293049, 27)),
        ("forecast uncertainty 5%", {"load.uncertainty": 0.05}, (1.911295, 13.552301, 1842)),
    ):
        scenario = simrel.load("rts79", COPPER | values)
        lole, eens, _ = indices(simrel.run(scenario, replications=30))
        yield f"**{title}**", "published", *published
        yield "", "convolution here", f"{daily_peak_days(scenario):.6f}", f"{lole.mean:.6f}", f"{eens.mean:.1f}"


def tindemans_and_strbac():
    yield "Ratings", "LOLP × 1000", "Published", "EPNS MW", "Published"
    for scale, lolp, epns in (
        (1.0, "1.211 ± 0.034", "0.1483 ± 0.0015"),
        (0.9, "1.312 ± 0.046", "0.1676 ± 0.0032"),
        (0.8, "1.457 ± 0.058", "0.1863 ± 0.0048"),
    ):
        result = simrel.run(simrel.load("rts79", {"ratings.scale": scale}), cov=0.005)
        yield f"{scale:.0%}", simrel.Estimate(*(1000 * part for part in result["lolp"])), lolp, result["epns_mw"], epns


STUDIES = references, preston, tindemans_and_strbac
