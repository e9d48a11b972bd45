"""What `simrel check` shows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simrel.components.asset import NEVER
from simrel.inputs.assets import some
from simrel.results.summary import aligned, printable
from simrel.study.batches import Job
from simrel.study.runner import Source, prepared
from simrel.study.simulation import Simulation


@dataclass(frozen=True, repr=False)
class Review:
    """A scenario's totals, and what in it deserves a second look."""

    name: str
    counts: dict[str, int]
    capacity_mw: float
    peak_load_mw: float
    #: In the first weather year.
    energy_mwh: float
    hours: int
    weather_years: int
    islands: list[list[str]]
    without_outage_data: list[str]
    #: What the system cuts with nothing out and storage idle, in the hours that were looked at.
    intact_cut_mw: float
    intact_cut_hours: int
    intact_hours_checked: int
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))

    def __repr__(self) -> str:
        scope = (
            "" if self.intact_hours_checked == self.hours else f" among the {self.intact_hours_checked} of highest load"
        )
        cuts = f"already cuts load: up to {self.intact_cut_mw:.6g} MW, in {self.intact_cut_hours} hours"
        apart = "; ".join(some(island, 4) for island in self.islands[1:6])
        rows = [
            ("Contents", ", ".join(f"{count} {kind}" for kind, count in self.counts.items() if count)),
            ("Generation", f"{self.capacity_mw:.10g} MW"),
            ("Peak load", f"{self.peak_load_mw:.1f} MW"),
            (
                "Energy",
                f"{self.energy_mwh:,.0f} MWh in {self.hours} hours"
                + f", in the first of {self.weather_years} weather years" * (self.weather_years > 1),
            ),
            ("Islands", f"{len(self.islands)}" + f" (apart from the largest: {apart})" * bool(apart)),
            (
                "No outage data",
                f"{some(self.without_outage_data, 10)}: these never fail" if self.without_outage_data else "none",
            ),
            ("Intact system", (cuts if self.intact_cut_hours else "cuts no load in any hour") + scope),
        ]
        return "\n".join([printable(self.name), aligned(rows), *(printable(f"Note: {note}") for note in self.notes)])


def check(scenario: Source) -> Review:
    """Validate a scenario and sum it up, without running it."""
    job = Job(prepared(scenario), exhaustive=False)
    model, screen = job.engine.model, job.engine.screen
    sim = Simulation(job.engine, trace=False)
    network, chronology = model.network, model.demand.chronology(followed=sim.foreseen)
    intact = np.array([unit.capacity_factor[0] for unit in sim.units.values()])
    widths = np.diff(chronology.edges_h)
    # A very large system may need an LP for each step, so only its highest loads are looked at.
    steps = np.argsort(-chronology.total_mw[chronology.edges_h[:-1].astype(int)], kind="stable")[
        : None if len(network.buses) <= 150 else 24
    ]
    cuts = [
        screen.cuts(*chronology.state(np.tile(intact, (len(part), 1)), part)).sum(axis=1)
        for part in np.array_split(steps, len(steps) // screen.most_rows + 1)
    ]
    cut_mw = np.concatenate(cuts)
    labels = (
        np.zeros(len(network.buses), dtype=int)
        if network.copperplate
        else screen.prover.power_flow.topology.intact.labels
    )
    islands = [[network.buses[bus] for bus in np.flatnonzero(labels == label)] for label in range(labels.max() + 1)]
    kinds = [asset.kind for asset in model.assets]
    plurals = {
        "generator": "generators",
        "storage": "stores",
        "line": "lines",
        "transformer": "transformers",
        "link": "links",
    }
    return Review(
        name=model.scenario.name,
        counts={"buses": len(network.buses)} | {plural: kinds.count(kind) for kind, plural in plurals.items()},
        capacity_mw=float(network.capacity_mw[network.generators].sum()),
        peak_load_mw=float(chronology.total_mw.max()),
        energy_mwh=chronology.energy_mwh,
        hours=model.calendar.hours,
        weather_years=model.calendar.weather_years,
        islands=sorted(islands, key=len, reverse=True),
        without_outage_data=[
            asset.name
            for asset in model.assets
            if asset.failure is NEVER and asset.mttf_h is None and asset.life is NEVER
        ],
        intact_cut_mw=float(cut_mw.max()),
        intact_cut_hours=int(widths[steps][cut_mw > 0].sum()),
        intact_hours_checked=int(widths[steps].sum()),
        notes=list(model.notes),
    )
