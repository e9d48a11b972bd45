"""Runs one replication of a scenario again, with its trace on."""

from simrel.simulation.trace import Trace
from simrel.study.result import Result
from simrel.study.runner import Source, prepared


def replay(source: Source | Result, replication: int | None = None) -> Trace:
    """Run one replication of a scenario or a result again. By default it is a result's worst, or the first."""
    if isinstance(source, Result):
        number = source.worst_replication if replication is None else replication
        return Trace(source.scenario, number, exhaustive=source.method == "exhaustive")
    return Trace(prepared(source), replication or 0)
