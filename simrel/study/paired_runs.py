"""Runs variants of a scenario on the same draws."""

from collections.abc import Iterator, Mapping
from typing import Any

from simrel.inputs.scenario import Scenario
from simrel.study.gathering import name_step
from simrel.study.result import Result
from simrel.study.runner import Study, paired_with


def run_each(
    scenarios: Mapping[str, Scenario], options: dict[str, Any], with_causes: bool = True, risk_only: bool = False
) -> Iterator[tuple[str, Result]]:
    """The first goes to its stopping rule, and the others take its seed and replications."""
    study = Study(list(scenarios.values()), **options)
    first = None
    for number, (label, scenario) in enumerate(scenarios.items()):
        name_step(options.get("progress"), f"Run {number + 1} of {len(scenarios)}" + (f": {label}" if label else ""))
        if risk_only:
            result = study.risk_of(number, paired_with(scenario, first) if first else scenario)
        else:
            result = study.run(number, like=first, with_causes=with_causes)
        first = first or result
        yield label, result
