"""All that is known of a component before a replication starts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeVar

from simrel.components.behaviour import Behaviour, declaration_of
from simrel.components.declaration import Declaration, scope_of
from simrel.components.distributions.distribution import Distribution, Duration, Never, down_share
from simrel.components.protection import Protection
from simrel.core.errors import InputError
from simrel.core.quantities import Fraction, Money
from simrel.core.spec import Spec

if TYPE_CHECKING:
    from simrel.components.component import Component
    from simrel.components.world import Steps

NEVER = Never()
#: What a component's own failures are called, beside those of further modes.
MAIN_MODE = "main"
SWITCHES = "breaker", "disconnector"
#: The kinds that join the nodes of a station, and have no capacity of their own.
SWITCHGEAR = *SWITCHES, "busbar"
Form = TypeVar("Form")


@dataclass(frozen=True)
class RepairEffect(Spec):
    """What a repair leaves of virtual age v, after an up time x."""

    q: Fraction
    """0 is as good as new, 1 as bad as old."""
    kijima: Literal[1, 2] = 1
    """Kijima I sets v ← v + q·x; Kijima II sets v ← q·(v + x)."""


@dataclass(frozen=True)
class Costs(Spec):
    """What work on a component costs, in any one currency."""

    repair: Money = 0.0
    """For each repair."""
    repair_per_h: Money = 0.0
    """For each hour of a repair's drawn duration."""
    maintenance: Money = 0.0
    """For each maintenance action that names no cost of its own."""
    replacement: Money = 0.0
    """For each new unit."""
    end_of_life: Money | None = None
    """For a new unit after an unplanned end of life, in all; by default `replacement`."""
    capital: Money = 0.0
    """Paid when it is `commissioned`, unless that was before the study."""

    @property
    def price(self) -> float:
        """What a new unit is worth."""
        return self.replacement or self.capital

    def of_new_unit(self, planned: bool) -> float:
        return self.replacement if planned or self.end_of_life is None else self.end_of_life

    def of_repair(self, hours: float) -> float:
        """A repair that never ends is not paid by the hour."""
        return self.repair + self.repair_per_h * hours if hours < inf else self.repair


@dataclass(frozen=True)
class Initial(Spec):
    """The known state at the start, which overrides `run.start`."""

    state: Literal["up", "repair", "maintenance"]
    """The state."""
    remaining: Duration | None = None
    """How long the outage still lasts. A repair defaults to the rest of one under way."""

    def check(self) -> None:
        if self.state == "maintenance" and self.remaining is None:
            raise InputError("say how long the maintenance still lasts with the key 'remaining'")
        if self.state == "up" and self.remaining is not None:
            raise InputError("'remaining' is for an outage, not for the up state", ("remaining",))

    @classmethod
    def parse(cls, value: Any) -> Initial:
        return super().parse({"state": value} if isinstance(value, str) else value)


class Supplier(Protocol):
    """Whoever delivers and installs a new unit."""

    @property
    def spares(self) -> str | None:
        """The pool that it takes spares from."""

    def supply(self, unit: Component, planned: bool) -> Steps:
        """Take the time it takes, and return the new unit's `Asset`."""


@dataclass(frozen=True, eq=False)
class Asset:
    """One generator, line, transformer, link, store, switch or busbar, with every rule applied."""

    name: str
    kind: str
    #: For a branch, the limit in force, which `ratings` may set apart from the nameplate.
    capacity_mw: float
    row: Mapping[str, Any] = field(default_factory=dict)
    #: The table's means, which a distribution without one of its own takes.
    mttf_h: float | None = None
    mttr_h: float | None = None
    failure: Distribution = NEVER
    repair: Distribution = NEVER
    repair_effect: RepairEffect | None = None
    life: Distribution = NEVER
    age_h: float = 0.0
    replacement: Supplier | None = None
    crew: str | None = None
    crew_priority: float = 0.0
    costs: Costs | None = None
    initial: Initial | None = None
    behaviours: tuple[Behaviour[Any], ...] = ()
    model: type[Component] | None = None
    #: It is absent before the first of these full hours, and from the second. `age_h` is its age when it comes.
    commissioned_h: float = -inf
    retired_h: float = inf
    #: How long it runs before time 0 for the sake of scripts, under `run.warm_up`.
    script_warm_up_h: float = 0.0
    #: Its further ways to fail. Each is this asset with other laws, costs and policies, which are among `behaviours`.
    modes: tuple[Asset, ...] = ()
    #: Which of them this is. It is "" for a component that has only the one.
    mode: str = ""
    #: Whether this mode is followed by a replacement and not by a repair; and whether the unit's health scales it.
    ends_life: bool = False
    follows_health: bool = False
    #: What `policies.Refurbishment` says, if a rule gives one.
    refurbishment: Any = None
    protection: Protection | None = None
    q: float = field(init=False)
    kijima: int = field(init=False)

    def __post_init__(self) -> None:
        effect = self.repair_effect
        object.__setattr__(self, "q", effect.q if effect else self.failure.default_q)
        object.__setattr__(self, "kijima", effect.kijima if effect else 1)

    @cached_property
    def declarations(self) -> tuple[Declaration, ...]:
        """What each of its behaviours says of itself, in their order."""
        return tuple(declaration_of(behaviour, self) for behaviour in self.behaviours)

    @cached_property
    def scripts(self) -> tuple[Behaviour[Any], ...]:
        pairs = zip(self.behaviours, self.declarations, strict=True)
        return tuple(behaviour for behaviour, said in pairs if said.is_script)

    @cached_property
    def without_scripts(self) -> tuple[Behaviour[Any], ...]:
        pairs = zip(self.behaviours, self.declarations, strict=True)
        return tuple(behaviour for behaviour, said in pairs if not said.is_script)

    @property
    def has_script(self) -> bool:
        """A user's own life cycle counts as one."""
        return bool(self.scripts) or self.model is not None

    @property
    def has_script_on_all(self) -> bool:
        """Whether it has a script that may act on any component."""
        if self.model is not None and scope_of(self.model) == "system":
            return True
        return any(said.is_script and said.scope == "system" for said in self.declarations)

    def mode_of(self, behaviour: Behaviour[Any]) -> int | None:
        """The place of the mode that a policy works on, or None if it works on the unit itself."""
        return next((k for k, mode in enumerate(self.modes) if any(it is behaviour for it in mode.behaviours)), None)

    @cached_property
    def can_fail(self) -> bool:
        """In any mode, old age aside."""
        return any(mode.failure is not NEVER for mode in (self, *self.modes))

    @cached_property
    def has_faults(self) -> bool:
        """Whether its failures may be active."""
        return self.protection is not None and self.protection.active_share > 0

    @property
    def is_open_point(self) -> bool:
        return self.kind in SWITCHES and self.row["open"]

    @property
    def switching_mean_h(self) -> float:
        """For each failure, active or not."""
        return self.protection.mean_h if self.protection else 0.0

    @cached_property
    def is_mortal(self) -> bool:
        """Whether its life can end, of old age or by a failure."""
        return self.life is not NEVER or any(mode.ends_life for mode in self.modes)

    def closed_forms(self, kind: type[Form]) -> list[Form]:
        """Those of one kind that its behaviours offer."""
        return [said.closed_form for said in self.declarations if isinstance(said.closed_form, kind)]

    @property
    def pool(self) -> str | None:
        """The name of the pool from which it takes its spares."""
        return self.replacement.spares if self.replacement else None

    def why_absent(self, time_h: float) -> str:
        return "not yet commissioned" if time_h < self.commissioned_h else "retired"

    def is_present(self, time_h: float) -> bool:
        return self.commissioned_h <= time_h < self.retired_h

    def hours_present(self, horizon_h: float) -> float:
        return max(min(self.retired_h, horizon_h) - max(self.commissioned_h, 0.0), 0.0)

    def capital_cost(self, horizon_h: float) -> float:
        """What is paid for building it within the study."""
        return self.costs.capital if self.costs and 0.0 <= self.commissioned_h < horizon_h else 0.0

    @property
    def born_h(self) -> float:
        """The time at which its age was 0."""
        return (self.commissioned_h if self.commissioned_h > 0.0 else 0.0) - self.age_h

    @property
    def rough_cycle_h(self) -> float:
        """About the time from one failure to the next, without running any of a user's code."""
        up_h = self.mttf_h or (self.failure.mean_h if self.failure.has_closed_form else 1000.0)
        own_h = up_h + (self.mttr_h or 1.0)
        per_h = sum(1 / mode.rough_cycle_h for mode in self.modes)
        return 1 / (1 / own_h + per_h) if per_h else own_h

    @cached_property
    def nameplate_mw(self) -> float:
        """The capacity, or a branch's continuous rating as its table gives it."""
        if self.kind in ("line", "transformer") and self.row.get("rating_mw", inf) < 1e10:
            return self.row["rating_mw"]
        return self.capacity_mw

    @cached_property
    def keeps_age(self) -> bool:
        """Whether the virtual age starts at q · age: repairs leave age behind, and it is given or has no long run."""
        if self.q == 0 or self.age_h > 0:
            return self.q > 0
        is_limited = any(it.limits_age(self) for it in self.without_scripts if self.mode_of(it) is None)
        return not (is_limited or (self.has_script and self.script_warm_up_h))

    @cached_property
    def up_mean_h(self) -> float:
        """The mean up time from the starting virtual age."""
        return self.failure.mean_from(self.q * self.age_h)

    @cached_property
    def unavailability(self) -> float:
        """The share of time out after failures: exact in the long run if repairs renew, else as at the starting age."""
        switching_h = self.switching_mean_h
        return in_series([down_share(mode.up_mean_h, switching_h + mode.repair.mean_h) for mode in self._repairable])

    @cached_property
    def repair_mean_h(self) -> float:
        """Over the failures of all its modes."""
        failing = [mode for mode in self._repairable if 0 < mode.up_mean_h < inf] if self.modes else []
        if not failing:
            return self.repair.mean_h
        return sum(mode.repair.mean_h / mode.up_mean_h for mode in failing) / sum(1 / it.up_mean_h for it in failing)

    @property
    def _repairable(self) -> list[Asset]:
        return [self, *(mode for mode in self.modes if not mode.ends_life)]


def in_series(unavailabilities: Sequence[float]) -> float:
    """That of a unit, from what each of its modes would give alone. None fails while it is out, so their odds add."""
    if len(unavailabilities) == 1 or max(unavailabilities) == 1:
        return max(unavailabilities)
    odds = sum(share / (1 - share) for share in unavailabilities)
    return odds / (1 + odds)
