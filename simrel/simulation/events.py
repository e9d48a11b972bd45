"""A simulation's records as a table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from simrel.components.world import Record, World
from simrel.core.errors import InputError
from simrel.core.text import some
from simrel.grid.shortfalls import entries

KINDS = "state", "decision", "note", "spare", "crew", "shortfall_start", "shortfall_change", "shortfall_end"
_TYPES = dict.fromkeys(Record._fields, "string") | dict.fromkeys(("time_h", "mw", "age_h", "virtual_age_h"), "float64")


def events_of(sim: World) -> pd.DataFrame:
    """Every record so far, in order of time. At one instant, causes come before the shortfall they cause."""
    if sim.records is None:
        raise InputError("this simulation keeps no trace; make it with trace=True")
    sim.grid.settle()
    frame = pd.DataFrame([*sim.records, *_shortfalls(sim)], columns=Record._fields).astype(_TYPES)
    frame = frame.fillna({name: "" for name, kind in _TYPES.items() if kind == "string"})
    return frame.sort_values("time_h", kind="stable", ignore_index=True)


def _shortfalls(sim: World) -> Iterator[Record]:
    pieces, buses = sim.grid.shortfalls.pieces, sim.grid.buses
    fresh = entries(np.zeros(len(pieces.start_h), np.intp), pieces.start_h, pieces.end_h).tolist()
    edges = pieces.piece.searchsorted(np.arange(len(fresh) + 1)).tolist()
    last_mw, last_cause = 0.0, ""
    for k, (start_h, end_h, mw) in enumerate(zip(*(part.tolist() for part in pieces[:3]), strict=True)):
        cause = f"cut at bus {some([buses[bus] for bus in pieces.bus[edges[k] : edges[k + 1]]])}"
        if fresh[k] or abs(mw - last_mw) > 1e-9 or cause != last_cause:
            yield Record(start_h, "shortfall_start" if fresh[k] else "shortfall_change", mw=mw, cause=cause)
            last_mw, last_cause = mw, cause
        if fresh[k + 1] if k + 1 < len(fresh) else end_h < sim.env.now or end_h >= sim.horizon_h:
            yield Record(end_h, "shortfall_end", mw=0.0, cause="end of the study" if end_h >= sim.horizon_h else "")
