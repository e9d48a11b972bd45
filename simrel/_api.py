"""The public names. Each is reached as `simrel.NAME`; every module path is private. See docs/python.md."""

from simrel.components.asset import Costs, Initial, RepairEffect
from simrel.components.behaviour import Condition
from simrel.components.component import Component
from simrel.components.conditions.health import Health, Inspection
from simrel.components.conditions.outages import CommonMode, Derating
from simrel.components.conditions.thermal import HotSpot, LineRating, Loading
from simrel.components.conditions.weather import Availability, CrewQuality, Storms, Weather, Wind
from simrel.components.distributions.distribution import Distribution, Fixed, Never
from simrel.components.distributions.parametric import Exponential, Gamma, Lognormal, Normal, PowerLaw, Weibull
from simrel.components.distributions.tabulated import Empirical, HazardTable
from simrel.components.status import State
from simrel.core.errors import InputError, InputWarning, SimulationError
from simrel.core.series import Series
from simrel.estimators.control_variate import Estimate
from simrel.fitting.fit import fit
from simrel.inputs.loading import load
from simrel.inputs.plugins import load_plugin
from simrel.inputs.rules import Rule
from simrel.inputs.scenario import Economics, Load, Ratings, Run, Scenario
from simrel.inputs.system import System
from simrel.planning.comparison import compare, sweep
from simrel.planning.credit import capacity_credit
from simrel.planning.renewal import rank_renewals
from simrel.policies.crews import Crews
from simrel.policies.predictive import Predictive, Preventive, Reactive
from simrel.policies.planned import Planned, Window
from simrel.policies.policy import FleetPolicy, Observer, Policy
from simrel.policies.replacement import AgeReplacement, Replacement, UpdatedType
from simrel.policies.spares import Spares
from simrel.results.folder import load_result
from simrel.study.result import Result
from simrel.simulation.simulation import Simulation
from simrel.simulation.trace import Trace, replay
from simrel.study.review import check
from simrel.study.runner import run

# fmt: off
__all__ = [  # noqa: RUF022
    # What to do
    "load", "load_plugin", "check", "run", "load_result", "replay", "compare", "sweep", "rank_renewals",
    "capacity_credit", "fit",
    # What comes back
    "Result", "Estimate", "Trace", "Simulation", "State", "InputError", "InputWarning", "SimulationError",
    # What to subclass
    "Distribution", "Policy", "FleetPolicy", "Condition", "Observer", "Component",
    # The parts of a scenario
    "Scenario", "System", "Load", "Ratings", "Run", "Economics", "Rule", "Series", "RepairEffect", "Costs",
    "Initial", "Replacement", "UpdatedType", "Spares", "Crews", "Window", "Inspection",
    # Distributions
    "Fixed", "Never", "Exponential", "Weibull", "PowerLaw", "Normal", "Lognormal", "Gamma", "Empirical",
    "HazardTable",
    # Policies
    "Reactive", "Preventive", "Predictive", "Planned", "AgeReplacement",
    # Conditions
    "Health", "Weather", "Storms", "CrewQuality", "HotSpot", "Loading", "LineRating", "Availability", "Wind",
    "Derating", "CommonMode",
]
# fmt: on
