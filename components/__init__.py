"""One asset's life: a generator, line, transformer, link or store as a SimPy process.

component.py       the life cycle, which is the place to start reading
status.py          its state, and the hours spent in each
failure_clock.py   how operating hours lead to a failure
factors.py         what conditions do to its failure rate, repair time and capacity
starting_state.py  the state in which it begins
warm_up.py         how long it runs before time 0, for a steady start
maintenance.py     one maintenance action
asset.py           what is known of it before a replication starts
behaviour.py       the base of what can be plugged into it
shared_state.py    a warning for state that leaks between components
world.py           what the components of one replication share
distributions/     the laws of times to failure, repair times and lives
conditions/        health, heat, weather, renewables, deratings and common modes
"""

from simrel.components.asset import Costs, Initial, RepairEffect
from simrel.components.component import Component
from simrel.components.conditions.condition import Condition
from simrel.components.conditions.health import Health, Inspection
from simrel.components.conditions.line_rating import LineRating
from simrel.components.conditions.outages import CommonMode, Derating
from simrel.components.conditions.renewables import Availability, Wind
from simrel.components.conditions.thermal import HotSpot, Loading
from simrel.components.conditions.weather import CrewQuality, Storms, Weather
from simrel.components.distributions.distribution import Distribution, Fixed, Never
from simrel.components.distributions.parametric import (
    Exponential,
    Gamma,
    Geometric,
    Gompertz,
    Lognormal,
    Normal,
    PowerLaw,
    Weibull,
)
from simrel.components.distributions.tabulated import Empirical, HazardTable
from simrel.components.status import State

__all__ = [
    "Availability", "CommonMode", "Component", "Condition", "Costs", "CrewQuality", "Derating", "Distribution",
    "Empirical", "Exponential", "Fixed", "Gamma", "Geometric", "Gompertz", "HazardTable", "Health", "HotSpot",
    "Initial", "Inspection", "LineRating", "Loading", "Lognormal", "Never", "Normal", "PowerLaw", "RepairEffect",
    "State", "Storms", "Weather", "Weibull", "Wind",
]  # fmt: skip
