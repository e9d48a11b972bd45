"""One scenario under many settings, on common random numbers."""

from collections.abc import Iterable, Mapping
from itertools import product
from math import prod
from typing import Any

from simrel.core.errors import InputError
from simrel.inputs.loading import Source, load, prepared
from simrel.inputs.scenario import Scenario
from simrel.inputs.setting_rows import SettingRows
from simrel.planning.comparison import Comparison, with_options
from simrel.planning.parameter_range import LEAST_DRAWS, ParameterRange
from simrel.reporting.settings import axis_of, short_names
from simrel.study.paired_runs import run_each

MOST_SETTINGS = 1000


def sweep(
    scenario: Source, vary: Mapping[str, Iterable[Any]] | None = None, *, table: Any = None, **options: Any
) -> Comparison:
    """Compare every combination of values, by dotted key: `{"spares.transformers.stock": [0, 1, 2]}`.

    A `table` has a row for each setting instead, or as well: a file, a DataFrame or a list of mappings. Ten rows or
    more that have no `name` are taken for draws of uncertain parameters, and the answer is the range that they give.
    """
    base = prepared(scenario)
    choices = {key: list(values) for key, values in (vary or {}).items()}
    rows = None if table is None else SettingRows(table, base)
    size = prod(map(len, choices.values())) * (len(rows.rows) if rows else 1)
    if not (choices or rows) or not 0 < size <= MOST_SETTINGS:
        raise InputError(f"expected keys to vary, with 1 to {MOST_SETTINGS} combinations of values")
    fixed = [key for key in choices if key in ("run.seed", "run.replications", "run.cov")]
    if fixed:
        raise InputError(f"cannot vary {fixed[0]}: all settings run on the same seed and replications")
    ends = [key.rpartition(".")[2] for key in choices]
    titles = ends if len(set(ends)) == len(ends) else list(choices)
    grid = {}
    for values in product(*choices.values()):
        texts = (getattr(value, "text", value) for value in values)
        label = ", ".join(f"{title}={text}" for title, text in zip(titles, texts, strict=True))
        grid[label] = dict(zip(choices, values, strict=True))
    with_settings, how = with_options(base, options)
    if rows:
        return _over_rows(with_settings, grid, rows, how)
    ready = {label: with_options(load(base, values), options)[0] for label, values in grid.items()}
    titled = dict(zip(titles, choices.values(), strict=True))
    axis = axis_of(titled) if len(grid) == size else None
    return Comparison(dict(run_each(ready, how)), short_names(titled), axis)


def _over_rows(
    base: Scenario, grid: dict[str, dict[str, Any]], rows: SettingRows, options: dict[str, Any]
) -> Comparison:
    scenarios = {}
    for (of_grid, values), (of_row, cells) in product(grid.items(), zip(rows.labels, rows.rows, strict=True)):
        twice = values.keys() & cells.keys()
        if twice:
            raise InputError(f"{min(twice)} is both varied and in the table")
        try:
            scenarios[", ".join(filter(None, [of_grid, of_row]))] = load(base, values | _whole_laws(cells))
        except InputError as error:
            raise InputError(f"{of_row}: {error}") from None
    if rows.are_named or len(rows.rows) < LEAST_DRAWS:
        return Comparison(dict(run_each(scenarios, options)), list(scenarios))
    return ParameterRange(dict(run_each(scenarios, options, with_causes=False)), list(grid))


def _whole_laws(cells: dict[str, Any]) -> dict[str, Any]:
    """A row that gives a `type` gives all the keys that go with it, and keeps none of the scenario's."""
    anew: dict[str, Any] = {key.removesuffix(".type"): {} for key in cells if key.endswith(".type")}
    return anew | cells
