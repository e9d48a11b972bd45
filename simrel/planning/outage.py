"""When to take components out: the unserved energy that each start would add."""

from collections.abc import Sequence
from contextlib import suppress
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from simrel.core.arrays import Array
from simrel.core.errors import InputError
from simrel.core.text import some
from simrel.inputs.loading import Source, load
from simrel.inputs.model.model import Model
from simrel.outages.sources import Unforeseen
from simrel.planning.comparison import with_options
from simrel.planning.rules import chosen
from simrel.planning.savings import estimate_in, on_doubts, on_precision, row_of
from simrel.policies.planned import Window
from simrel.reporting.answer import Answer, Figures
from simrel.reporting.page import Listing
from simrel.reporting.summary import cells_of
from simrel.results.certainty import has_chance
from simrel.results.estimate import as_json, interval_factor
from simrel.simulation.engine import Engine, reproducible_arithmetic
from simrel.study.runner import warn_of_inputs
from simrel.study.what_if.instants import draws_instants
from simrel.study.what_if.savings import EENS, by_paired_runs
from simrel.study.what_if.windows import WEEK_H, added_by_windows, held_out, typical

#: Each start has a column in every set of instants, so this bounds the memory.
_MOST_WINDOWS = 2000
_ADDED = "added_eens_mwh"


class OutageWindows(Answer):
    """`table` has the unserved energy that each start would add, the safest first."""

    def __init__(
        self, model: Model, names: list[str], starts_h: Array, duration_h: float, added: Array, exact: bool
    ) -> None:
        """`added` is [independent estimate, start]."""
        self._model = model
        self._duration_h = duration_h
        self._count = len(added)
        calendar = model.calendar
        self.title = f"When to take out {some(names)}: {model.scenario.name}"
        self.components = names
        rows = [row_of({_ADDED: values}, [_ADDED] if exact else []) for values in added.T]
        table = pd.DataFrame(rows, pd.Index(starts_h, name="start_h"))
        table.insert(0, "week", ((starts_h + calendar.first_hour) % calendar.profile_h // WEEK_H + 1).astype(int))
        if calendar.first_day:
            table.insert(0, "date", [calendar.written(start_h) for start_h in starts_h])
        # Where nothing was seen, the lower load is the safer guess.
        load_mw = np.resize(np.roll(model.demand.forecast_mw, -calendar.first_hour), int(calendar.horizon_h))
        table["peak_load_mw"] = [load_mw[int(start_h) : ceil(start_h + duration_h)].max() for start_h in starts_h]
        self.table = table.sort_values([_ADDED, "peak_load_mw"], kind="stable")
        self._precision = on_precision(typical(added), model.scenario, "a typical window")
        safest, worst = self.table.index[[0, -1]]
        length = f"{duration_h / 24:g} days" if duration_h >= 48 else f"{duration_h:g} h"
        self.answer = (
            f"The safest start for {length} without {some(names)} is {self._start(safest)}, which adds "
            f"{estimate_in(table, safest, _ADDED)} MWh of unserved energy. The worst is {self._start(worst)}, which "
            f"adds {estimate_in(table, worst, _ADDED)} MWh."
        )
        if not added.any():
            self.answer = f"Taking out {some(names)} was not seen to add any unserved energy, whenever it starts."
            self.answer += f" The load is lowest from {self._start(safest)}."

    def _start(self, start_h: float) -> str:
        row = self.table.loc[start_h]
        calendar = self._model.calendar
        if "date" in row:
            return f"{row['date']} (week {row['week']})"
        years, into_year_h = divmod(start_h + calendar.first_hour, calendar.profile_h)
        year = f" of year {years + 1:g}" if years else ""
        hour = f" (hour {start_h:g})" if into_year_h % WEEK_H else ""
        return f"week {row['week']}{year}{hour}"

    def listings(self) -> list[Listing]:
        table = self.table.assign(peak=self.table["peak_load_mw"].map("{:,.0f}".format))
        table = table.rename(index=self._start).rename_axis("start")
        rows = cells_of(table, {_ADDED: "EENS added, MWh", "peak": "Peak load, MW"}, marked=True)
        return [Listing("The starts", "The safest first.", rows, most=10)]

    def remarks(self) -> list[str]:
        about = "The outage comes on top of those that the scenario plans, and leaves the components as they were."
        return [about, *self._precision, *on_doubts(self.table, _ADDED)]

    def to_dict(self) -> dict[str, Any]:
        windows = [
            {"start_h": start_h}
            | {key: row[key] for key in ("date", "week") if key in row}
            | {_ADDED: as_json(row[_ADDED], row[f"{_ADDED}_stderr"])}
            for start_h, row in self.table.to_dict("index").items()
        ]
        about = {"answer": self.answer, "components": self.components, "duration_h": self._duration_h}
        return about | {"windows": windows}

    def figures(self) -> Figures:
        from simrel.reporting.plots.plans import outage_figure

        return {"windows": outage_figure(self.table, self._model.calendar, interval_factor(max(self._count, 2)))}


def rank_outages(
    scenario: Source,
    components: str | Sequence[str],
    duration: float | str,
    *,
    earliest: Any = None,
    latest: Any = None,
    every: float | str = "1 w",
    **options: Any,
) -> OutageWindows:
    """Rank the starts for taking some components out together. By default they are the weeks of the first year.

    `earliest` and `latest` are dates, or times from the start.
    """
    base, options = with_options(scenario, options)
    duration_h = _length_h(duration, "duration")
    model = Model.of(base)
    starts_h = _starts_h(model, duration_h, earliest, latest, _length_h(every, "every"))
    wanted = [components] if isinstance(components, str) else list(components)
    try:
        indices = chosen(model, {"name": wanted})
    except InputError as error:
        raise InputError(f"the component {error.message}") from None
    names = [model.assets[index].name for index in indices]
    if not names:
        raise InputError(f"{some(wanted) or 'no component'} is in service at any time of the study")
    with suppress(InputError):  # later years do not matter, unless a series is as long as the whole study
        base = load(base, {"run.years": ceil((starts_h[-1] + duration_h) / model.calendar.hours)})
    engine = Engine(base)
    if draws_instants(engine, options.get("exhaustive", False)):
        warn_of_inputs(engine.model)
        with reproducible_arithmetic(), suppress(Unforeseen):
            added, exact = added_by_windows(engine, indices, starts_h, duration_h, options.get("progress"))
            return OutageWindows(model, names, starts_h, duration_h, added, exact)
    variants = {f"hour {it:.10g}": held_out(engine.model, indices, [it], duration_h) for it in starts_h.tolist()}
    savings = by_paired_runs(base, variants, options).values()
    added = -base.run.years * np.column_stack([it.values[:, EENS] for it in savings])
    return OutageWindows(model, names, starts_h, duration_h, added, not has_chance(model))


def _length_h(length: float | str, what: str) -> float:
    try:
        return Window(0.0, length).duration  # type: ignore[arg-type]
    except InputError as error:
        raise InputError(f"{what}: {error.message}") from None


def _starts_h(model: Model, duration_h: float, earliest: Any, latest: Any, every_h: float) -> Array:
    calendar = model.calendar
    first_h = 0.0 if earliest is None else calendar.hour_of(earliest)
    last_h = first_h + calendar.hours - 1 if latest is None else calendar.hour_of(latest)
    last_h = min(last_h, calendar.horizon_h - duration_h)
    if not 0 <= first_h <= last_h:
        span = f"from {calendar.written(0.0)} to {calendar.written(calendar.horizon_h)}"
        raise InputError(f"no outage of {duration_h:g} h with such a start fits into the study, which runs {span}")
    count = int((last_h - first_h) / every_h + 1e-9) + 1
    if count > _MOST_WINDOWS:
        raise InputError(f"that makes {count:,} starts, and {_MOST_WINDOWS:,} are the most; space them further apart")
    return first_h + every_h * np.arange(count)
