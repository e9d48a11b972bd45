"""Why load is cut, as rows for the terminal and for a page."""

from simrel.core.text import some
from simrel.results.estimate import Estimate
from simrel.results.findings import Findings

_KINDS = {"capacity": "lack of capacity", "island": "islands", "congestion": "congestion"}
Rows = list[list[str]]


def blame(result: Findings) -> str:
    """The column of `components` to rank them by. A result of format 1 knows only what was out at the time."""
    return "caused_mwh" if "caused_mwh" in result.components else "involved_mwh"


def _share(mwh: float, result: Findings) -> str:
    share = mwh / result["eens_mwh"].mean
    return f"{share:.0%}" if share >= 0.01 else "<1%"


def cause_rows(result: Findings, most: int) -> Rows:
    """The largest causes, and what is left."""
    if result.causes.empty:
        return []
    rows = [["Cause", "Out together", f"EENS MWh{result.per}", "Share"]]
    for number, row in result.causes.head(most).iterrows():
        estimate = Estimate(row["eens_mwh"], row["eens_mwh_stderr"])
        rows.append([str(number), some(list(row["out"])) or "nothing", str(estimate), _share(estimate.mean, result)])
    rest_mwh = result["eens_mwh"].mean - result.causes["eens_mwh"].head(most).sum()
    if rest_mwh > 1e-9 * result["eens_mwh"].mean:
        rows.append(["", "all other causes", "", _share(rest_mwh, result)])
    return rows


def kind_rows(result: Findings) -> Rows:
    """Nothing where all of the risk is a lack of capacity, which the causes then show."""
    if result.kinds.empty or not result.kinds["mean"].iloc[1:].any():
        return []
    found = ((_KINDS[kind], Estimate(*pair)) for kind, *pair in result.kinds.itertuples())
    rows = [[kind, str(estimate), _share(estimate.mean, result)] for kind, estimate in found if estimate.mean > 0]
    return [["Kind", f"EENS MWh{result.per}", "Share"], *rows]


def component_rows(result: Findings, most: int) -> Rows:
    if "caused_mwh" not in result.components:
        return []
    top = result.components[result.components["caused_mwh"] > 0].nlargest(most, "caused_mwh")
    rows = [[str(row.Index), str(Estimate(row.caused_mwh, row.caused_mwh_stderr))] for row in top.itertuples()]
    return [["If never out", f"EENS saved, MWh{result.per}"], *rows] if rows else []


def bottleneck_rows(result: Findings, most: int) -> Rows:
    rows = [[str(name), str(Estimate(*pair))] for name, *pair in result.bottlenecks.head(most).itertuples()]
    return [["Bottleneck", f"EENS saved by 1 MW more, MWh{result.per}"], *rows] if rows else []
