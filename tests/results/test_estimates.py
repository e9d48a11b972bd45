"""Estimates and the tables that hold them."""

import numpy as np
import pytest
from kit import figure, one_bus, run

import simrel

RANDOM = {"failure": simrel.Exponential(90), "repair": simrel.Exponential(10)}


def test_errors_are_taken_across_replications_and_not_years():
    result = run(one_bus({"life": simrel.Exponential(50)}, hours=10, run={"years": 10}), replications=200)
    totals = result.samples.groupby("replication")["eens_mwh"].mean()
    assert result["eens_mwh"] == pytest.approx((totals.mean(), totals.sem()))
    assert figure(result.buses, "1", "eens_mwh") == pytest.approx(result["eens_mwh"])
    assert result.years["eens_mwh"].mean() == pytest.approx(totals.mean())


def test_the_other_tables_agree_with_the_samples():
    result = run(one_bus(RANDOM), replications=400)
    energy = result.samples["eens_mwh"]
    assert result.distribution.loc[["p90", "cvar95"], "eens_mwh"].tolist() == pytest.approx(
        [energy.quantile(0.9), energy.nlargest(20).mean()]
    )
    assert result.shortfalls["energy_mwh"].sum() == pytest.approx(energy.sum())
    assert result.hours["eens_mwh"].sum() == pytest.approx(energy.mean())
    assert result.components.loc["G1", "involved_mwh"] == pytest.approx(energy.mean())
    assert figure(result.buses, "1", "lold_h") == pytest.approx(result["lold_h"])


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        ((1296.23, 5.04), "1,296.2 ± 5.0"),
        ((7301234, 391000), "7,300,000 ± 390,000"),
        ((0.0012094, 9.96e-6), "0.001209 ± 0.000010"),
        ((25, 0), "25 ± 0"),
        ((np.nan, np.nan), "undefined"),
    ],
)
def test_only_earned_digits_are_printed(estimate, text):
    assert str(simrel.Estimate(*estimate)) == text
