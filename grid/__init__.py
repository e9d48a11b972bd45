"""The network, its load, and the monitor that finds the curtailment. A policy sees the monitor as `sim.grid`.

monitor.py       what a policy can ask, and the exhaustive monitor that defines the result
network.py       buses, branches and units as arrays
topology.py      islands, from a networkx graph
scaling.py       reactances of very different sizes
equations.py     the DC equations, factorised
power_flow.py    DC flows in many states at once
flow_record.py   the flows of the past, for conditions that follow them
load.py          the chronological load
stores.py        stores and demand response as arrays, and their limits at one instant
store_motion.py  how their energy moves under one dispatch
storage.py       their energy and debts through a replication
shortfalls.py    the record of the load that was cut
diagnosis.py     why load is cut in one state
convolution.py   exact indices of generation alone
opf/             the DC optimal power flow, stated in PuLP
screening/       the same curtailment with few LPs
"""

from simrel.grid.monitor import ExhaustiveMonitor, Monitor
from simrel.grid.network import NO_LOSS_MW
from simrel.grid.screening.monitor import ScreenedMonitor

__all__ = ["NO_LOSS_MW", "ExhaustiveMonitor", "Monitor", "ScreenedMonitor"]
