"""Several scenarios on common random numbers, with their paired differences from the first."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from math import hypot, isfinite, isnan
from typing import Any

import pandas as pd

from simrel.core.arrays import Array
from simrel.core.errors import InputError
from simrel.core.text import some
from simrel.inputs.loading import Source, prepared
from simrel.inputs.scenario import Scenario
from simrel.inputs.storing import files_of
from simrel.planning.savings import ENDINGS, estimate_in, row_of
from simrel.reporting.answer import Answer, Figures
from simrel.reporting.page import Listing
from simrel.reporting.settings import Axis
from simrel.reporting.summary import NOT_SIGNIFICANT, cells_of, main_titles, spare_rows
from simrel.results.certainty import withdraw
from simrel.results.estimate import Estimate, columns, json_rows, with_room_for_one_unseen
from simrel.results.standard import MET
from simrel.results.tally import COSTS
from simrel.simulation.outcome import INDICES
from simrel.study.paired_runs import run_each
from simrel.study.result import Result

_SETTINGS = "replications", "cov", "seed", "estimator", "stop_on"


def figures_by_replication(result: Result) -> dict[str, Array]:
    """`spending` is all that is paid for work, new units and stock; `total_cost` adds unserved energy."""
    *paid, unserved = map(result.per_replication, COSTS)
    spending = sum(paid[1:], paid[0])
    figures = {name: result.per_replication(name) for name in INDICES}
    figures |= {"spending": spending, "total_cost": spending + unserved}
    return figures | {name: result.per_replication(name) for name in ("present_value", "net_present_cost")}


def with_options(scenario: Source, options: dict[str, Any]) -> tuple[Scenario, dict[str, Any]]:
    """The scenario as the options of `run` change it, and the rest of those, which say how to run it."""
    wrong = options.keys() & {"out", "resume", "overwrite"}
    if wrong:
        raise InputError(f"'{min(wrong)}' is for a single run; save each of the results instead")
    settings = {key: value for key, value in options.items() if key in _SETTINGS}
    return prepared(scenario, **settings), {key: value for key, value in options.items() if key not in settings}


def _is_exact(result: Result, name: str) -> bool:
    return all(result[part].stderr == 0 for part in (COSTS[:-1] if name == "spending" else (name,)))


def _same_study(one: Scenario, other: Scenario) -> bool:
    """Whether only their titles and their stopping rules differ."""
    titles = {"name": one.name, "description": one.description, "run": one.run}
    same_run = other.run.replace(replications=1, cov=None) == one.run.replace(replications=1, cov=None)
    return same_run and files_of(one) == files_of(other.replace(**titles))


def _levels(result: Result) -> dict[str, Estimate]:
    levels = {name: Estimate.of(values) for name, values in figures_by_replication(result).items()}
    return {name: Estimate(it.mean, float(withdraw(it.stderr, _is_exact(result, name)))) for name, it in levels.items()}


def paired_differences(result: Result, base: Result) -> dict[str, Any]:
    """A row of a comparison's `differences`."""
    first = figures_by_replication(base)
    paired = {name: values - first[name] for name, values in figures_by_replication(result).items()}
    is_same = not any(values.mean() for values in paired.values()) and _same_study(result.scenario, base.scenario)
    if not result.spares.equals(base.spares):  # then they may part only in a rare stock-out
        unserved = base.per_replication("unserved_cost")
        at_stake = {name: first[name] for name in INDICES} | {"total_cost": unserved}
        at_stake |= dict.fromkeys(("present_value", "net_present_cost"), len(base.years) * unserved)
        paired |= {name: with_room_for_one_unseen(paired[name], level) for name, level in at_stake.items()}
    row = row_of(paired, [name for name in paired if is_same or (_is_exact(result, name) and _is_exact(base, name))])
    levels, base_levels = map(_levels, (result, base))
    row |= {f"{name}_unpaired_stderr": hypot(it.stderr, base_levels[name].stderr) for name, it in levels.items()}
    endings = ENDINGS[:2], ("_unpaired_stderr", *ENDINGS[2:])
    return {name + ending: row[name + ending] for together in endings for name in paired for ending in together}


def _most_different(result: Result, base: Result) -> int | None:
    """In its unserved energy, or else in its costs. Only whole histories count, so that it can be traced."""
    if "state_sampling" in (result.method, base.method):
        return None
    own, first = (it.samples.groupby("replication")[["eens_mwh", *COSTS]].mean() for it in (result, base))
    gaps = own - first
    for gap in (gaps["eens_mwh"].abs(), gaps[list(COSTS)].sum(axis=1).abs()):
        if gap.max() > 1e-6:
            return int(gap.idxmax())
    return None


class Comparison(Answer):
    """`table` has each scenario's figures, and `differences` has them less those of the first scenario."""

    def __init__(self, results: Mapping[str, Result], names: Sequence[str] = (), axis: Axis | None = None) -> None:
        """`names` are shown in place of the results' own labels, which may be long."""
        self.results = dict(results)
        self._axis = axis
        self._names = dict(zip(results, names if len(set(names)) == len(results) else results, strict=True))
        base = next(iter(results.values()))
        self._per = base.per if all(result.per for result in results.values()) else ""
        self.title = f"Sweep: {base.name}" if names else "Comparison"
        self.replications = base.replications
        self.estimator = base.estimator
        self.interval_factor = base.interval_factor
        levels = [columns(_levels(result)) for result in results.values()]
        differences = [paired_differences(result, base) for result in results.values()]
        index = pd.Index(list(results), name="scenario", dtype=str)
        self.table = pd.DataFrame(levels, index)
        self.differences = pd.DataFrame(differences, index).iloc[1:]
        #: For each scenario but the first: the replication in which it differs most from that, if it does in any.
        self.most_different = {label: _most_different(results[label], base) for label in index[1:]}
        pools = {label: result.spares for label, result in results.items() if len(result.spares)}
        #: The `spares` of each result, by scenario and pool.
        self.spares = pd.concat(pools, names=["scenario"]) if pools else pd.DataFrame()
        spending, eens = (self.table[name].to_numpy()[:, None] for name in ("spending", "eens_mwh"))
        beaten = (spending >= spending.T) & (eens >= eens.T) & ((spending > spending.T) | (eens > eens.T))
        # The front has those for which no other scenario has both lower spending and lower EENS.
        self.table["on_front"] = ~beaten.any(axis=1)
        self._front = index[self.table["on_front"]].tolist()
        self.answer = self._answer()

    def _answer(self) -> str:
        """The cheapest, if unserved energy and some work both have a price; else the safest."""
        is_priced = self.table["spending"].any() and (self.table["total_cost"] > self.table["spending"]).any()
        costs = [name for name in ("net_present_cost", "present_value", "total_cost") if name in self.labels]
        key = costs[0] if is_priced and costs else "eens_mwh"
        words = "unserved energy" if key == "eens_mwh" else self.labels[key].removesuffix(" /yr").lower()
        unit = {"eens_mwh": f" MWh{self._per}", "total_cost": " a year" if self._per else ""}.get(key, "")
        best = self.table[key].idxmin()
        names = self._names
        if not self.table[key].any():
            return "No shortfall was seen in any of them."
        answer = f"The lowest {words} is that of {names[best]}: {estimate_in(self.table, best, key)}{unit}."
        answer += self._margins(best, key)
        met = [names[label] for label, result in self.results.items() if result.verdict == MET]
        if any(result.verdict for result in self.results.values()):
            answer += f" The standard is met by {some(met, 4) or 'none of them'}."
        return answer

    def _margins(self, best: str, key: str) -> str:
        """By how much one is lowest. It is set against the first if that gap is clear, or else the next that is."""
        rivals = [label for label in self.table[key].sort_values(kind="stable").index if label != best]
        if not rivals:
            return ""
        rivals.sort(key=lambda label: label != self.table.index[0])
        gaps = {label: paired_differences(self.results[label], self.results[best]) for label in rivals}
        clear = [label for label, gap in gaps.items() if gap[f"{key}_significant"]]
        rival = (clear or rivals)[0]
        gap = Estimate(gaps[rival][key], gaps[rival][f"{key}_stderr"])
        words = f" That is {f'{gap} less than' if gap.mean else 'the same as'} {self._names[rival]}"
        words += "." if clear or gap.stderr == 0 else ", which may be chance."
        close = [self._names[it] for it in rivals if it != rival and it not in clear and gaps[it][f"{key}_stderr"]]
        if close:
            more = f" and {len(close) - 2} more" if len(close) > 2 else ""
            words += f" It is not clearly lower than {' or '.join(close[:2])}{more}."
        if clear:
            return words + self._largest_clear_difference(key, "", named=(best, rival))
        others = (name for name in ("eens_mwh", *self.labels) if name != key)
        return words + next(filter(None, (self._largest_clear_difference(it, self.labels[it]) for it in others)), "")

    def _largest_clear_difference(self, key: str, title: str, named: tuple[str, ...] = ()) -> str:
        """From the first scenario, unless it has been named already."""
        clear = self.differences[self.differences[f"{key}_significant"].astype(bool)]
        if clear.empty or (label := clear[key].abs().idxmax()) in named:
            return ""
        mean, stderr = clear.loc[label, [key, f"{key}_stderr"]]
        gap = f"{Estimate(abs(mean), stderr)} {'more' if mean > 0 else 'less'} than {self._names[self.table.index[0]]}"
        return f" The largest clear difference{f' in {title}' if title else ''} is that of {self._names[label]}: {gap}."

    @property
    def labels(self) -> dict[str, str]:
        """The figures worth showing, with their titles."""
        shown = {name: label for name, label in main_titles(self._per).items() if self.table[name].notna().any()}
        money = {"spending": f"Spending {self._per}".strip(), "total_cost": f"Total cost {self._per}".strip()}
        if any(len(result.years) > 1 for result in self.results.values()):
            money["present_value"] = "Present value"
            if (self.table["net_present_cost"] != self.table["present_value"]).any():
                money["net_present_cost"] = "Net present cost"
        return shown | {name: label for name, label in money.items() if self.table[name].any()}

    def listings(self) -> list[Listing]:
        table, differences = (it.rename(index=self._names) for it in (self.table, self.differences))
        risks = {name: label for name, label in self.labels.items() if name in INDICES}
        money = {name: label for name, label in self.labels.items() if name not in INDICES}
        parts = {"Indices and costs": self.labels} if len(self.labels) <= 5 else {"Indices": risks, "Costs": money}
        listings = [Listing(title, "", cells_of(table, labels)) for title, labels in parts.items()]
        for title, labels in parts.items() if len(differences) else ():
            rows = cells_of(differences.rename_axis("difference"), labels, marked=True)
            listings.append(Listing(f"Paired differences in {title.lower()}", f"From {table.index[0]}.", rows))
        if len(self.spares):
            has_several = self.spares.index.get_level_values("pool").nunique() > 1
            names = [f"{self._names[it]}: {pool}" if has_several else self._names[it] for it, pool in self.spares.index]
            rows = spare_rows(self.spares.set_axis(names).rename_axis("spares"), self._per)
            listings.append(Listing("Spares", "", rows))
        return listings

    def remarks(self) -> list[str]:
        remarks = [
            f"{self.replications:,} replications each, on common random numbers, {self.estimator} estimator; ± is one "
            "standard error.",
            f"Paired differences are from {next(iter(self._names.values()))}.",
        ]
        differing = [f"{self._names[it]} in {k}" for it, k in self.most_different.items() if k is not None]
        if differing:
            remarks.append(f"The replication that differs most from it, to look at with `diff`: {some(differing, 4)}.")
        if not self._per:
            remarks.append("Figures are totals over one pass of the load profile.")
        if self.table["spending"].any():
            front = "; ".join(self._names[it] for it in self._front)
            remarks.append(f"On the front of spending against EENS: {front}.")
        if any("(n.s.)" in cell for listing in self.listings() for row in listing.rows for cell in row[1:]):
            remarks += NOT_SIGNIFICANT, *islice(self._advice(), 4)
        return remarks

    def _advice(self) -> Iterator[str]:
        """For each scenario whose EENS is not told apart from the first one's, what that would take."""
        for label, row in self.differences.rename(index=self._names).iterrows():
            times = row["eens_mwh_sampling_to_settle"]
            if isfinite(times):
                times, count = (float(f"{it:.1e}") for it in (times, times * self.replications))  # to two digits
                more = f"about {times:,.0f} times the sampling (--replications {count:.0f})"
                yield f"{label}: a difference in EENS of this size would need {more} to settle."
            elif not row["eens_mwh_significant"] and isnan(row["eens_mwh_stderr"]):
                yield f"{label}: no difference in EENS was seen, so nothing says what sampling would show one."

    def to_frame(self) -> pd.DataFrame:
        frame = self.table.join(self.differences.add_prefix("difference_"))
        for pool, rows in self.spares.groupby("pool") if len(self.spares) else ():
            frame = frame.join(rows.droplevel("pool").add_prefix(f"{pool}_"))
        return frame

    def to_dict(self) -> dict[str, Any]:
        differences = json_rows(self.differences)
        for label, figures in differences.items():
            for name, entry in figures.items():
                unpaired, significant = self.differences.loc[label, [f"{name}_unpaired_stderr", f"{name}_significant"]]
                times = self.differences.loc[label, f"{name}_sampling_to_settle"]
                entry |= {
                    "unpaired_stderr": None if pd.isna(unpaired) else float(unpaired),
                    "significant": bool(significant),
                    "sampling_to_settle": None if pd.isna(times) else float(times),
                }
        about: dict[str, Any] = {
            "answer": self.answer,
            "replications": self.replications,
            "estimator": self.estimator,
            "seed": next(iter(self.results.values())).seed,
        }
        if len(self.spares):
            about["spares"] = {label: json_rows(it.spares) for label, it in self.results.items() if len(it.spares)}
        about["most_different"] = self.most_different
        return about | {"scenarios": json_rows(self.table), "differences": differences, "front": self._front}

    def figures(self) -> Figures:
        from simrel.reporting.plots.decisions import comparison_figures

        table, differences = (it.rename(index=self._names) for it in (self.table, self.differences))
        if self._axis:
            table = table.assign(x=self._axis.numbers, line=self._axis.lines).rename_axis(self._axis.title)
        money = [name for name in self.labels if name not in INDICES][-1:]
        labels = {name: self.labels[name] for name in ("lole_h", "eens_mwh", *money) if table[name].any()}
        return comparison_figures(table, differences, labels or {"eens_mwh": "EENS"}, self.interval_factor, self._per)


def compare(scenarios: Mapping[str, Source] | Sequence[Source], **options: Any) -> Comparison:
    """Run the first scenario to its stopping rule, and the others on the same estimator, seed and replications.

    The options are those of `run`.
    """
    ready: dict[str, Scenario] = {}
    for label, source in scenarios.items() if isinstance(scenarios, Mapping) else ((None, item) for item in scenarios):
        scenario, how = with_options(source, options)
        label = scenario.name if label is None else str(label)
        ready[f"{label} ({len(ready) + 1})" if label in ready else label] = scenario
    if not ready:
        raise InputError("there is nothing to compare")
    return Comparison(dict(run_each(ready, how)))
