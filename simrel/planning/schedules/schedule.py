"""A plan of work and spares as users get it: in words, as tables, as a scenario and as a workbook."""

import json
import os
from math import inf
from pathlib import Path
from typing import Any

import pandas as pd

from simrel.core.files import write_bytes, write_workbook
from simrel.core.quantities import HOURS_PER_YEAR
from simrel.core.text import json_records, listed, some
from simrel.inputs.loading import STORED_SCENARIO
from simrel.inputs.storing import files_of
from simrel.inputs.tables.register import as_registered
from simrel.planning.comparison import Comparison, paired_differences
from simrel.planning.savings import ENDINGS, on_doubts, row_of
from simrel.planning.schedules.plan import REFURBISH, REPLACE, Fleet, Plan
from simrel.planning.schedules.programme import Choice
from simrel.reporting.answer import Answer, Figures
from simrel.reporting.page import Listing
from simrel.reporting.summary import cells_of, spare_rows
from simrel.reporting.years import year_names
from simrel.results.certainty import has_chance
from simrel.results.estimate import Estimate, as_json, json_rows
from simrel.results.standard import MISSED, TOO_CLOSE
from simrel.study.what_if.savings import EENS, PRESENT_UNSERVED, Savings

PLAN, RUN_TO_FAILURE, OLDEST_FIRST = "the plan", "run to failure", "oldest first"
_AVOIDED = "eens_avoided_mwh", "unserved_cost_avoided"
_ABOUT = "year", "start_h", "date", "age_y", "cost", "action"
_COLUMNS = *_ABOUT, *(it + end for it in _AVOIDED for end in ("", "_stderr"))


def _work_table(fleet: Fleet, plan: Plan, lost: list[Savings]) -> pd.DataFrame:
    """A row for each action, in order of time, and then the register's own columns."""
    model = fleet.model
    calendar = model.calendar
    exact = () if has_chance(model) else _AVOIDED
    rows = []
    for (index, action), savings in zip(plan.jobs, lost, strict=True):
        start_h = fleet.start_h(plan.work, index, action)
        earlier = [it for it in plan.work[index] if it < action and it.kind == REPLACE]
        born_h = fleet.start_h(plan.work, index, earlier[-1]) if earlier else model.assets[index].born_h
        avoided = -calendar.years * savings.values[:, EENS], -savings.values[:, PRESENT_UNSERVED]
        about = action.year + 1, start_h, calendar.written(start_h), (start_h - born_h) / HOURS_PER_YEAR
        row = dict(zip(_ABOUT, (*about, fleet.prices[index][action.kind], action.kind), strict=True))
        rows.append(row | row_of(dict(zip(_AVOIDED, avoided, strict=True)), exact))
    assets = [model.assets[index] for index, _ in plan.jobs]
    names = pd.Index([asset.name for asset in assets], name="component", dtype=str)
    table = pd.DataFrame(rows, names, [it for it in _COLUMNS if calendar.first_day or it != "date"])
    headings = {
        column: f"{written} (register)" if written in (*_COLUMNS, names.name) else written
        for column, written in (model.scenario.system.register_headings or {}).items()
    }
    registered = pd.DataFrame([as_registered(it.row, headings) for it in assets], names, list(headings.values()))
    return pd.concat([table, registered], axis=1).sort_values("start_h", kind="stable")


class Schedule(Answer):
    """`table` has the work, `spares` the stocks, `scenario` the plan, and `comparison` its simulation."""

    def __init__(
        self,
        fleet: Fleet,
        choice: Choice,
        comparison: Comparison,
        lost: list[Savings],
        is_held_to_standard: bool,
        left_out: list[str],
    ) -> None:
        """`lost` is what leaving out each action would save, and `left_out` the classes that the choice did not see."""
        self._fleet = fleet
        self._plan, self.gap, self._has_settled = choice
        self._left_out = left_out
        self.title = f"What to replace, and when: {fleet.model.scenario.name}"
        self.budget = fleet.budget
        self.comparison = comparison
        self.spares = dict(choice.plan.stocks)
        self.scenario = fleet.carried_out(choice.plan)
        self.table = _work_table(fleet, choice.plan, lost)
        #: For each year: whether the plan meets the scenario's standard, if it has one.
        self.verdicts = comparison.results[PLAN].verdicts_by_year()
        gaps = [paired_differences(result, comparison.results[PLAN]) for result in comparison.results.values()]
        saved = {f"saved{end}": [gap[f"net_present_cost{end}"] for gap in gaps] for end in ENDINGS}
        #: Each plan's simulated figures, and the net present cost that the chosen plan saves beside it.
        self.plans = comparison.table.assign(**saved).rename_axis("plan")
        self.answer = f"{self._in_words()} Its net present cost is {comparison.results[PLAN]['net_present_cost']}. "
        self.answer += f"That is {self._beside(RUN_TO_FAILURE, 'running to failure')} and "
        self.answer += f"{self._beside(OLDEST_FIRST, 'replacing the oldest first')}."
        if self.verdicts:
            self.answer += f" {self._on_standard(is_held_to_standard)}"
        if self.gap:
            self.answer += f" It is not proved the best: another plan could cost up to {self._gap_in_words} less."

    def _on_standard(self, is_held_to_it: bool) -> str:
        years = list(zip(year_names(self.comparison.results[PLAN]), self.verdicts, strict=True))
        missed = some([name for name, verdict in years if verdict == MISSED])
        close = some([name for name, verdict in years if verdict == TOO_CLOSE])
        if missed and is_held_to_it:
            limit = " within the budget" if self.budget < inf else ""
            return (
                f"No plan was found that meets the standard{limit}. This one comes closest, and misses it in {missed}."
            )
        if missed:
            return f"It misses the standard in {missed}; --meet-standard holds a plan to that."
        if close:
            return f"It misses the standard in no year beyond doubt, but is too close to call in {close}."
        return "It meets the standard in every year."

    @property
    def _gap_in_words(self) -> str:
        return f"{self.gap:,.0f}" if 10 <= self.gap < inf else f"{self.gap:.2g}" if self.gap < 10 else "any amount"

    def _in_words(self) -> str:
        years = self._fleet.model.calendar.years
        counts = {it: self.table.index[self.table["action"] == it].nunique() for it in (REPLACE, REFURBISH)}
        verbs = {REPLACE: "replaces", REFURBISH: "refurbishes"}
        done = listed([f"{verbs[kind]} {count}" for kind, count in counts.items() if count])
        work = f"{done} of {len(self._fleet.candidates)} components" if done else "replaces nothing"
        stocks = " and ".join(
            f"{stock} spare{'' if stock == 1 else 's'} in '{name}'" for name, stock in self.spares.items()
        )
        within = f"within {years} years" if years > 1 else "within the study"
        return f"The plan {work} {within}" + (f", and holds {stocks}." if stocks else ".")

    def _beside(self, name: str, words: str) -> str:
        mean, stderr, significant = self.plans.loc[name, ["saved", "saved_stderr", "saved_significant"]]
        if not significant:
            return f"{'no different' if stderr == 0 else 'not clearly different'} from {words}"
        return f"{Estimate(abs(mean), stderr)} {'less' if mean > 0 else 'more'} than {words}"

    def listings(self) -> list[Listing]:
        per = self._fleet.model.calendar.per
        work = [["Component", "Work", "Year", "Starts", "At age", "Cost", "EENS avoided, MWh"]]
        for name, row in self.table.iterrows():
            when = str(row["year"]), row.get("date", f"hour {row['start_h']:,.0f}"), f"{row['age_y']:.1f} y"
            avoided = Estimate(row["eens_avoided_mwh"], row["eens_avoided_mwh_stderr"])
            work.append([str(name), row["action"], *when, f"{row['cost']:,.0f}", str(avoided)])
        labels = {"net_present_cost": "Net present cost", "eens_mwh": f"EENS, MWh{per}", "saved": "The plan saves"}
        plans = cells_of(self.plans, labels, marked=True)
        plans[-1][-1] = ""  # what the plan saves beside itself
        caption = f"Simulated on the same {self.comparison.replications:,} replications."
        spares = spare_rows(self.comparison.results[PLAN].spares, per)
        listings = Listing("The three plans", caption, plans), Listing("The schedule", "", work, 40)
        return [it for it in (*listings, Listing("Spares", "Under the plan.", spares)) if len(it.rows) > 1]

    def remarks(self) -> list[str]:
        model = self._fleet.model
        limit = f"at most {self.budget:,.0f} a year" if self.budget < inf else "any amount"
        remarks = [
            f"Planned work may cost {limit}; it is called off if the unit has worn out by then. Oldest first spends "
            "the same budget on replacing units past half their mean life. The EENS that an action avoids is over the "
            "whole study, with the rest of the plan carried out.",
            f"The figures are from {self.comparison.replications:,} replications that had no part in the choice. Costs "
            f"are discounted at {100 * model.scenario.economics.discount_rate:g}%, less the value left at the end.",
        ]
        if self._left_out:
            remarks.append(f"The plan was chosen without {some(self._left_out)}, but its figures are with them.")
        if not self._has_settled:
            remarks.append("The choice was still improving in its last round, so a better plan may exist.")
        if not self._fleet.has_risk:
            remarks.append(
                "Unserved energy has no price, so risk was not counted; give economics.interruption_cost_per_kwh."
            )
        free = [name for name in self.spares if not model.scenario.spares[name].holding_cost_per_year]
        if free:
            remarks.append(f"The stock of {', '.join(free)} stays as it is, since it has no holding_cost_per_year.")
        return remarks + on_doubts(self.plans, "saved")

    def to_dict(self) -> dict[str, Any]:
        plans = json_rows(self.plans.drop(columns="saved_stderr"))
        saved = {
            name: as_json(*pair) for name, *pair in self.plans[["saved", "saved_stderr"]].itertuples() if name != PLAN
        }
        about = {"answer": self.answer, "budget": self.budget if self.budget < inf else None, "spares": self.spares}
        about["gap"] = self.gap if self.gap < inf else None
        figures = {"plans": plans, "saved": saved, "replications": self.comparison.replications}
        return {"schedule": json_records(self.table.reset_index()), "verdicts": self.verdicts} | about | figures

    def figures(self) -> Figures:
        from simrel.reporting.plots.plans import schedule_figures

        return schedule_figures(self.table, self.budget, self._fleet.model, self.comparison.results)

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write the plan as a workbook, if the name ends in .xlsx, or else as a scenario file.

        What that extends goes into a folder of the same name with `-base`.
        """
        path = Path(file)
        if path.suffix.lower() == ".xlsx":
            write_workbook(self._sheets(), path)
            return
        for name, content in files_of(self._fleet.model.scenario).items():
            write_bytes(path.with_name(f"{path.stem}-base") / name, content)
        lines = [
            f"extends: {json.dumps(f'{path.stem}-base/{STORED_SCENARIO}')}",
            f"name: {json.dumps(self.scenario.name)}",
        ]
        if self._plan.work:
            lines.append("components:")
        for index, keys, _ in self._fleet.changes(self._plan.work):
            rule = {"select": {"name": self._fleet.model.assets[index].name}}
            lines.append(f"  - {json.dumps(rule | {key: it for key, it in keys.items() if it}, ensure_ascii=False)}")
        if self.spares:
            lines.append("spares:")
        lines += [f"  {json.dumps(name)}: {{stock: {stock}}}" for name, stock in self.spares.items()]
        write_bytes(path, "\n".join([*lines, ""]).encode())

    def _sheets(self) -> dict[str, pd.DataFrame]:
        result = self.comparison.results[PLAN]
        figures = [
            name + end for name in ("net_present_cost", "eens_mwh", "lole_h", "saved") for end in ("", "_stderr")
        ]
        years = result.years.filter(regex="^(lole_h|eens_mwh|total_cost)").copy()
        years.insert(0, "planned_cost", self.table.groupby("year")["cost"].sum().reindex(years.index, fill_value=0.0))
        if self.verdicts:
            years["standard"] = self.verdicts
        notes = pd.DataFrame({"note": [self.answer, *self.remarks()]})
        sheets = {"schedule": self.table, "years": years, "plans": self.plans[figures], "spares": result.spares}
        return {name: table for name, table in sheets.items() if len(table.columns)} | {"notes": notes}
