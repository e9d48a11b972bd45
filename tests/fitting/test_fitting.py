from math import gamma

import numpy as np
import pytest
from kit import ROOT, cli

import simrel
from simrel.fitting.estimation import mann

YEAR = 8760
TRUTH = {("failure", "shape"): 1.5, ("failure", "mean"): 1000, ("repair", "mean"): 40, ("repair", "sd"): 30}
TRUTH |= {("life", "scale"): 12 * YEAR, ("life", "shape"): 3, ("life", "threshold"): 30 * YEAR}


def records(seed, units, fleet):
    """Outages of units watched for 8000 operating hours, and lives with survivors and late entry."""
    rng, rows, sigma = np.random.default_rng(seed), [], np.log(1 + 0.75**2) ** 0.5
    for unit in range(units):
        ages = 1000 / gamma(1 + 1 / 1.5) * rng.exponential(size=80).cumsum() ** (1 / 1.5)
        *ups, last = np.diff([0, *ages[ages < 8000], 8000])
        rows += [
            {"name": unit, "up_h": up, "failed": 1, "repair_h": rng.lognormal(np.log(40) - sigma**2 / 2, sigma)}
            for up in ups
        ]
        rows.append({"name": unit, "up_h": last, "failed": 0})
    for life, entry in zip(30 + 12 * rng.weibull(3, fleet), rng.uniform(20, 42, fleet), strict=True):
        if life > entry:
            rows.append({"entry_age_y": entry, "age_y": min(life, entry + 12), "died": life < entry + 12})
    return rows


def estimates(fit):
    table = fit.table[fit.table["law"].isin(["power_law", "lognormal"]) | (fit.table["part"] == "life")]
    return table.set_index(["part", "parameter"]).loc[list(TRUTH)]


def test_known_parameters_are_recovered_and_the_rule_loads(here):
    fit = simrel.fit(records(0, units=150, fleet=8000))
    assert estimates(fit)["estimate"].tolist() == pytest.approx(list(TRUTH.values()), rel=0.08)
    assert fit.trend.statistic < -5
    (here / "s.yaml").write_text("extends: rbts\n" + fit.rule)
    rule = simrel.load("s.yaml").components[0]
    assert [type(law) for law in (rule.failure, rule.repair, rule.life)] == [
        simrel.PowerLaw,
        simrel.Lognormal,
        simrel.Weibull,
    ]
    assert rule.life.scale == pytest.approx(12 * YEAR, rel=0.08)


@pytest.mark.slow
def test_intervals_cover_at_about_the_stated_rate():
    tables, truth = (
        [estimates(simrel.fit(records(seed, units=4, fleet=250))) for seed in range(40)],
        list(TRUTH.values()),
    )
    covered = np.mean([(table["low"] <= truth) & (table["high"] >= truth) for table in tables], axis=0)
    assert covered.min() >= 0.85 and 0.91 <= covered.mean() <= 0.985


def test_manns_statistic():
    assert mann([[5, 4, 3, 1, 2]]).statistic == pytest.approx((1 - 5 + 0.5) / (5 * 4 * 15 / 72) ** 0.5)
    rng = np.random.default_rng(0)
    assert np.mean([mann([rng.exponential(size=30)]).p_value < 0.05 for _ in range(1500)]) == pytest.approx(
        0.05, abs=0.02
    )


def test_too_few_records_are_called_so():
    fit = simrel.fit([{"up_h": 5, "repair_h": 1}] * 3)
    assert "Too few failures to fit: 3" in str(fit) and not fit.rule


def test_the_command_reads_dates_and_plots(here):
    printed = cli("fit", ROOT / "examples/outage_records.csv", "--out", "fit").stdout
    assert all(text in printed for text in ("trend test: M = -", "type: power_law", '["G23", "G24", "G25"]'))
    assert (here / "fit/plot.html").stat().st_size > 1e6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("failed_at,restored_at\n5,4", "line 2, restored_at: expected a time after"),
        ("failed_at,restored_at\n1,9\n5,12", "line 3, failed_at: the unit was still out"),
        ("failed_at,restored_at\n01/02/2024,03/02/2024", "either day or month"),
        ("age_y,died\n5,maybe", "line 2, died"),
        ("a,b\n1,2", "expected the columns"),
    ],
)
def test_bad_records(here, text, message):
    (here / "r.csv").write_text(text)
    assert message in cli("fit", "r.csv", code=2).stderr
