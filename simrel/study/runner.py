"""Runs a scenario until its stopping rule is met."""

import os
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing
from typing import Any

import pandas as pd

from simrel.core import __version__
from simrel.core.errors import InputError, InputWarning
from simrel.estimators.control_variate import LEAST_CONTROLLED, Estimator
from simrel.inputs.loading import load
from simrel.inputs.scenario import DEFAULT_COV, Run, Scenario
from simrel.results.estimate import Estimate
from simrel.results.folder import ResultFolder
from simrel.results.spool import Spool
from simrel.results.tables import build_tables
from simrel.results.tally import Tally
from simrel.simulation.outcome import INDICES
from simrel.study.baseline import with_constant_rates
from simrel.study.job import Job
from simrel.study.result import Result, load_result
from simrel.study.workers import tallies

Source = Scenario | str | os.PathLike[str]
#: Told, after each batch: the replications done, how many there may be in all, and the EENS so far.
Progress = Callable[[int, int, Estimate], None]


def prepared(source: Source, **settings: Any) -> Scenario:
    """A scenario with the settings of `run` that are not None."""
    values = {f"run.{key}": value for key, value in settings.items() if value is not None}
    return source if isinstance(source, Scenario) and not values else load(source, values)


def run(
    scenario: Source,
    *,
    replications: int | None = None,
    cov: float | None = None,
    seed: int | None = None,
    estimator: str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    exhaustive: bool = False,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Estimate a scenario's indices. The first four keywords override those of its `run`.

    It uses all cores, or so many `workers`, or the Dask `scheduler` (an address, a client or a cluster); the
    figures are the same. With `out` it writes a result folder, and can `resume` from one.
    """
    scenario = prepared(scenario, replications=replications, cov=cov, seed=seed, estimator=estimator)
    if workers is not None and not (isinstance(workers, int) and workers >= 1):
        raise InputError(f"expected 1 or more workers, got {workers}")
    if out is None and resume:
        raise InputError("--resume needs --out, the folder of the run to go on with")
    if exhaustive and scenario.run.method == "state_sampling":
        raise InputError("--exhaustive is for the sequential method, not for state sampling")
    job = Job(scenario, exhaustive)
    for note in job.engine.model.notes:
        warnings.warn(note, InputWarning, stacklevel=2)
    with ExitStack() as stack:
        folder = None
        if out is not None:
            folder = stack.enter_context(ResultFolder(out, scenario, job.method, resume=resume, overwrite=overwrite))
            if folder.finished:
                return load_result(out)
        result = _gather(job, stack.enter_context(closing(_batches(job, folder, workers, scheduler))), progress)
        if result.short_term and (constant := with_constant_rates(scenario)):
            settings = scenario.run.replace(replications=result.replications, cov=None)
            baseline = Job(constant.replace(run=settings), exhaustive)
            batches = stack.enter_context(closing(tallies(baseline, 0, workers, scheduler)))
            _set_beside(result, _gather(baseline, batches, progress))
        if folder:
            folder.finish(result)
        return result


def _set_beside(result: Result, constant: Result) -> None:
    result.hours = result.hours.join(constant.hours.add_prefix("constant_"))
    result.indices = pd.concat([result.indices, constant.indices.loc[list(INDICES)].add_prefix("constant_", axis=0)])


def _batches(
    job: Job, folder: ResultFolder | None, workers: int | None, scheduler: Any
) -> Generator[Tally, None, None]:
    done = 0
    for tally in folder.batches() if folder else ():
        done += 1
        yield tally
    with closing(tallies(job, done, workers, scheduler)) as fresh:
        for number, tally in enumerate(fresh, done):
            if folder:
                folder.keep(number, tally)
            yield tally


def _gather(job: Job, batches: Iterator[Tally], progress: Progress | None) -> Result:
    settings, is_model = job.scenario.run, bool(job.control and job.control.is_model)
    spool, total, next_look = Spool(), None, 0
    for tally in batches:
        if not job.sampler:
            spool.add(tally.shortfalls)
        tally.shortfalls = tally.shortfalls[:0]
        if total is None:
            total = tally
        else:
            total.merge(tally)
        if len(total) >= next_look and (progress or settings.target_cov):
            # Each look reads every replication so far, so a long run looks only after each further 1%.
            next_look = len(total) * 101 // 100
            estimator = Estimator(total, is_model)
            eens, least = estimator.eens, settings.min_replications
            if estimator.controlled and not is_model:
                least = max(least, LEAST_CONTROLLED)
            if progress:
                progress(len(total), _forecast(settings, len(total), least, eens), eens)
            if settings.target_cov and len(total) >= least and eens.cov <= settings.target_cov:
                break
    assert total is not None
    for text in total.warnings:
        warnings.warn(str(text), InputWarning, stacklevel=3)
    estimator = Estimator(total, is_model)
    return Result(
        name=job.scenario.name,
        seed=settings.seed,
        replications=len(total),
        converged=estimator.eens.cov <= (settings.target_cov or DEFAULT_COV),
        estimator="control_variate" if estimator.controlled else "plain",
        method=job.method,
        short_term=settings.hours is not None,
        version=__version__,
        messages=list(_messages(job, total, estimator)),
        **build_tables(job.engine.model, total, estimator),
        read_scenario=lambda scenario=job.scenario: scenario,  # type: ignore[misc]
        shortfall_blocks=spool.frames,
    )


def _forecast(settings: Run, done: int, least: int, eens: Estimate) -> int:
    needed = done * (eens.cov / settings.target_cov) ** 2 if settings.target_cov else float("inf")
    return int(min(max(needed, least, done), settings.most_replications))


def _messages(job: Job, total: Tally, estimator: Estimator) -> Iterator[str]:
    target, eens, count = job.scenario.run.target_cov, estimator.eens, len(total)
    short = int(total.samples[..., 1].any(axis=1).sum())
    if not short:
        bound = 1 - 0.05 ** (1 / count)
        yield (
            f"No shortfall was seen in {count:,} replications, so the indices are not estimated. "
            f"With 95% confidence, the chance that a replication has one is below {bound:.2g}."
        )
    elif target and eens.cov > target:
        reached = f"{eens.cov:.2g}" if count > 1 else "undefined"
        yield f"The target was missed: the COV of EENS is {reached}, not {target:g}, after all {count:,} replications."
    if 0 < short < min(10, count):
        yield f"Only {short} of the replications had a shortfall, so the errors are themselves rough."
    if estimator.controlled and job.control and job.control.is_model:
        yield "Units are independent and the network is ignored, so LOLE, EENS and LOLF follow from convolution."
    yield from job.remarks
    yield from (f"Warning: {text}." for text in total.warnings)
