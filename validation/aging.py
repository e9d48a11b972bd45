"""The studies of Kim, Kim and Singh, Silva and Huang."""

from baseline import COPPER, HEADINGS, SAMPLING, indices, plain

import simrel

COAL = ["G23", "G24", "G25", "G26", "G30"]
LARGE = ["G27", "G28", "G29", "G31", "G32"]
SMALL = ["G16", "G17", "G18", "G19", "G30"]
TITLES = {"G23": "G23–G26, G30", "G27": "G27–G29, G31, G32", "G16": "G16–G19, G30"}
ANNUALIZED = {"load.annualized": True}
#: Assumed: the paper shows its regions only in a figure.
REGIONS = {"138 kV area": [*range(1, 11)], "and the east": [*range(1, 15), 19, 20, 23], "everywhere": [*range(1, 25)]}


def kim(units, shape, q=1.0, network="copperplate", years=1, sampler="interval"):
    """As Kim has it: all up and new at the start, and only units fail."""
    scenario = simrel.load("rts79", {"network": network, "run.start": "up", "run.years": years})
    scenario = scenario.with_rule(select={"kind": "branch"}, failure="never")
    return scenario.with_rule(
        select={"name": units}, failure=simrel.PowerLaw(shape, sampler=sampler), repair_effect={"q": q}
    )


def by_year(result):
    return [simrel.Estimate(*pair) for pair in result.years[["lole_h", "lole_h_stderr"]].to_numpy().tolist()]


def kim_invariance():
    yield "Up and repair times", *HEADINGS, "Published LOLE"
    for title, failure, repair, published in (
        ("exponential", simrel.Exponential(), simrel.Exponential(), 9.171),
        ("Weibull, shape 2", simrel.Weibull(2), simrel.Weibull(2), 9.147),
        ("normal, sd 100 h and 5 h", simrel.Normal(100), simrel.Normal(5), 9.211),
        ("lognormal, sd 500 h and 30 h", simrel.Lognormal(500), simrel.Lognormal(30), 9.253),
    ):
        scenario = simrel.load("rts79", COPPER).with_rule(select={"kind": "generator"}, failure=failure, repair=repair)
        yield title, *indices(plain(scenario, 3000, seed=1)), published


def kim_samplers():
    yield "Sampler", *HEADINGS, "Published LOLE"
    for seed, (sampler, published) in enumerate({"interval": 41.149, "time_scale": 43.084, "thinning": 43.211}.items()):
        yield sampler, *indices(plain(kim(COAL, 1.3, sampler=sampler), 2000, seed=seed)), published


def kim_references():
    yield "Aging units", "β", "q", *HEADINGS, "Independent"
    for units, shape, q, known in (
        (COAL, 1.3, 1, "15.36 ± 0.11, 2084 ± 21, 3.207 ± 0.018"),
        (COAL, 1.6, 1, "28.83 ± 0.15, 4330 ± 32, 5.815 ± 0.024"),
        (COAL, 1.6, 0.5, "20.15 ± 0.12, 2886 ± 26, 4.133 ± 0.020"),
        (LARGE, 1.4, 1, "36.59 ± 0.17, 5524 ± 37, 6.998 ± 0.026"),
    ):
        yield TITLES[units[0]], shape, q, *indices(plain(kim(units, shape, q), 3000, seed=2)), known


def kim_sweeps():
    yield "Aging units", "β", "q", "HL-I", "HL-II", "Published HL-I", "Published HL-II"
    shapes = 1.0, 1.2, 1.4, 1.6, 1.8
    coal = zip(shapes, (9.451, 24.343, 63.670, 141.184, 238.914), strict=True)
    large = zip(shapes, (9.35, 54.08, 185.05, 455.07, 723.81), (31.25, 140.54, 529.38, 796.65, 995.94), strict=True)
    cases = [(COAL, shape, 1, first, "") for shape, first in coal]
    cases += [(LARGE, shape, 1, *both) for shape, *both in large]
    cases += [(LARGE, 1.4, q, "", "") for q in (0, 0.25, 0.5)]
    for units, shape, q, *published in cases:
        levels = (plain(kim(units, shape, q, network), 600)["lole_h"] for network in ("copperplate", "dc"))
        yield TITLES[units[0]], shape, q, *levels, *published


def kim_years():
    yield "Aging units", "Source", *(f"Year {year}" for year in range(1, 6))
    yield TITLES["G23"], "independent, HL-I (± 0.3)", 18.9, 28.7, 35.5, 41.1, 45.9
    for units, network in ((COAL, "copperplate"), (COAL, "dc"), (SMALL, "copperplate")):
        yield (
            TITLES[units[0]],
            "HL-II" if network == "dc" else "HL-I",
            *by_year(plain(kim(units, 1.4, 1, network, 5), 500)),
        )


def kim_twenty_years():
    yield "Aging units", "Mean LOLE of 20 consecutive years", "Published"
    for units, published in ((COAL, 63.670), (LARGE, 185.05)):
        yield TITLES[units[0]], plain(kim(units, 1.4, years=20), 50)["lole_h"], published


def silva_curves():
    yield "Curve", "Source", *HEADINGS
    for name, published in (
        ("reactive", (11.196, 1486.1, 2.3256)),
        ("preventive-curve", (10.882, 1406.2, 2.2621)),
        ("predictive-curve", (10.486, 1379.1, 2.1897)),
    ):
        yield f"**{name.partition('-')[0]}**", "published", *published
        for title, scenario in (("on one unit", f"silva-one-unit-{name}"), ("on both", f"silva-{name}")):
            means = [mean for mean, _ in indices(simrel.run(scenario, replications=30))]
            yield (
                "",
                title,
                *(f"{mean:.5g} ({mean / theirs - 1:+.1%})" for mean, theirs in zip(means, published, strict=True)),
            )


def silva_policies():
    published = {
        "reactive": "11.196, 1486.1, 2.3256",
        "preventive": "10.932, 1415.7, 2.2688",
        "predictive": "11.022, 1431.7, 2.2841",
    }
    comparison = simrel.compare({name: f"silva-one-unit-{name}" for name in published}, replications=6000)
    yield "Policy", *HEADINGS, "Published", "Actions a year", "Their cost, $", "EENS less reactive's"
    differences = comparison.differences
    for name, result in comparison.results.items():
        change = simrel.Estimate(*differences.loc[name, ["eens_mwh", "eens_mwh_stderr"]]) if name != "reactive" else ""
        actions = result.components["maintenance_actions"].sum()
        yield name, *indices(result), published[name], f"{actions:.1f}", result["maintenance_cost"], change


def paired_errors():
    yield "Maintained units", "EENS, predictive less preventive", "Its error if unpaired", "Ratio of the errors"
    for title, units in (
        ("G16–G19 (76 MW)", SMALL[:4]),
        ("G23–G26 (155 MW)", COAL[:4]),
        ("G31, G32 (400 MW)", LARGE[3:]),
    ):
        worn = simrel.load("rts79", COPPER).with_rule(select={"name": units}, failure=simrel.Weibull(2))
        policies = simrel.Preventive(400, duration=8), simrel.Predictive(age=800, duration=8)
        scenarios = [worn.with_rule(select={"name": units}, maintenance=policy) for policy in policies]
        change = simrel.compare(scenarios, replications=1000, estimator="plain").differences.iloc[0]
        paired, unpaired = change["eens_mwh_stderr"], change["eens_mwh_unpaired_stderr"]
        yield title, simrel.Estimate(change["eens_mwh"], paired), f"{unpaired:.0f}", f"{paired / unpaired:.2f}"


def aged(scenario, ages, buses):
    for kind, age in zip(("generator", "transformer", "line"), ages, strict=True):
        scenario = scenario.with_rule(select={"kind": kind, "bus": buses}, age=f"{age} y")
    return scenario


def huang_scenarios():
    young = simrel.load("huang-young", ANNUALIZED)
    cases = [("none", (10, 10, 10), REGIONS["everywhere"])]
    cases += [
        (title, ages, buses) for title, buses in REGIONS.items() for ages in ((48, 42, 45), (51, 47, 50), (54, 52, 55))
    ]
    sequential = 0.031, 0.032, 0.034, 0.037, 0.033, 0.047, 0.078, 0.040, 0.065, 0.128
    sampled = 0.031, 0.036, 0.047, 0.084, 0.045, 0.093, 0.217, 0.056, 0.146, 0.363
    yield (
        "Aged region",
        "Ages",
        "EENS GWh",
        "PLC, sequential",
        "PLC, state sampling",
        "Published sequential",
        "Published sampling",
    )
    for (title, ages, buses), *published in zip(cases, sequential, sampled, strict=True):
        scenario = aged(young, ages, buses)
        result = plain(scenario, 100)
        energy = simrel.Estimate(*(part / 1000 for part in result["eens_mwh"]))
        yield (
            title,
            "/".join(map(str, ages)),
            energy,
            result["lolp"],
            plain(scenario.set(SAMPLING), 10)["lolp"],
            *published,
        )


def huang_spares():
    base = simrel.load("huang-aged", ANNUALIZED)
    table = simrel.sweep(base, {"spares.generators.stock": [0, 1, 3, 5]}, replications=100, estimator="plain")
    yield "Spare units", "PLC", "EENS MWh", "PLC cut by", "EENS cut by"
    first = next(iter(table.results.values()))
    for label, result in table.results.items():
        cuts = (f"{1 - result[name].mean / first[name].mean:.0%}" for name in ("lolp", "eens_mwh"))
        yield label.partition("=")[2], result["lolp"], result["eens_mwh"], *cuts
    yield "5, published", "", "", "59.2%", "50.8%"


def huang_wind():
    generators, _, lines = (
        rule.replace(replacement=rule.replacement.replace(spares=None))
        for rule in simrel.load("huang-young").components
    )
    yield "RBTS with wind", "PLC", "EENS MWh", "EFLC", "Published PLC, EENS, EFLC"
    for title, ages, published in (
        ("young", (10, 10), "0.001338, 145.3, 0.436"),
        ("aged", (54, 55), "0.004903, 539.9, 1.631"),
    ):
        rules = (
            generators.replace(select={"unit_type": ["thermal", "hydro"]}, age=f"{ages[0]} y"),
            lines.replace(age=f"{ages[1]} y"),
        )
        wind = simrel.load("rbts-wind")
        result = plain(wind.replace(components=(*wind.components, *rules)), 500)
        yield title, result["lolp"], result["eens_mwh"], result["lolf"], published


STUDIES = (
    kim_invariance,
    kim_samplers,
    kim_references,
    kim_sweeps,
    kim_years,
    kim_twenty_years,
    silva_curves,
    silva_policies,
)
STUDIES += paired_errors, huang_scenarios, huang_spares, huang_wind
