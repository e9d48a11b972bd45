"""A result in a few sentences: the risk against the standard, how sure it is, and its main causes."""

from simrel.core.text import listed, some
from simrel.results.estimate import Estimate
from simrel.results.findings import Findings
from simrel.results.tables import LABELS, unit_of

_KINDS = {
    "capacity": "a lack of generating capacity",
    "island": "parts of the grid being cut off",
    "congestion": "congestion",
}
#: A single cause is named if it has this share of the EENS.
_MAIN_SHARE = 0.15


def span(result: Findings) -> str:
    """What the figures are summed over."""
    return "per year" if result.per else f"in {len(result.hours):,} h"


def verdict(result: Findings) -> str:
    """Whether the standard is met, in one sentence."""
    if result.verdict is None:
        return ""
    parts = []
    for row in result.standard.itertuples():
        level = f"{Estimate(row.mean, row.stderr)} {unit_of(row.Index, result.per)}".strip()
        parts.append(f"{LABELS[row.Index][0]} is {level}, against a limit of {row.limit:g}")
    return f"The standard is {result.verdict}: {'; '.join(parts)}."


def answer(result: Findings) -> str:
    return " ".join(filter(None, (verdict(result), _risk(result), _causes(result), _money(result))))


def _risk(result: Findings) -> str:
    lole, eens = result["lole_h"], result["eens_mwh"]
    if not eens.mean:
        return (
            "No load is ever cut."
            if eens.stderr == 0
            else "No shortfall was seen, so the risk is too small for this run to measure."
        )
    risk = f"Load is cut for {lole} h {span(result)}, and {eens} MWh go unserved"
    if eens.stderr == 0:
        return f"{risk}; both figures are exact."
    reach = result.interval_factor * eens.cov
    within = f"within {reach:.0%}" if reach >= 0.01 else "within 1%"
    if result.converged:
        return f"{risk}; that energy is known to {within} at 95% confidence."
    how = f"that energy is known only to {within}" if reach < 1 else "that energy is hardly known at all"
    return f"{risk}, but the run has not converged: {how}."


def _causes(result: Findings) -> str:
    if result.causes.empty:
        return ""
    total_mwh, kind = result["eens_mwh"].mean, str(result.kinds["mean"].idxmax())
    main = result.causes[result.causes["eens_mwh"] >= _MAIN_SHARE * total_mwh].head(2)
    if len(main):
        parts = [f"{_outage(list(it.out))} ({it.eens_mwh / total_mwh:.0%})" for it in main.itertuples()]
        return f"The main {'causes are' if len(parts) > 1 else 'cause is'} {listed(parts)}."
    caused = result.components["caused_mwh"]
    most = listed([str(name) for name in caused[caused > 0].nlargest(3).index])
    share = result.kinds["mean"].max() / total_mwh
    return f"{min(share, 1):.0%} of it comes from {_KINDS[kind]}" + (
        f", above all through outages of {most}." if most else "."
    )


def _outage(names: list[str]) -> str:
    if len(names) < 2:
        return f"the outage of {names[0]}" if names else "a shortfall with nothing out"
    return f"{listed(names) if len(names) < 5 else some(names, 3)} being out together"


def _money(result: Findings) -> str:
    if len(result.years) < 2 or not result["present_value"].mean:
        return ""
    count = f"{len(result.years)} {'years' if result.per else 'passes'}"
    return f"The costs of all {count} have a present value of {result['present_value']}."
