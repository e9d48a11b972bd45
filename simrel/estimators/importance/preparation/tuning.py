"""Chooses the proposal. A poor choice costs time, but brings no bias."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from simrel.core.arrays import Array, Mask
from simrel.estimators.importance.preparation.proposal import Proposal
from simrel.estimators.importance.preparation.station_sets import Cause
from simrel.outages.sources import OutageSources

if TYPE_CHECKING:
    from simrel.estimators.importance.preparation.variant import Variant

#: The shares of the instants that are kept from the known risks, for whatever the search has missed.
_TRUE_LAW, _HALF_TILT, _LEARNT_TILT, _MANY_BRANCHES, _EACH_BRANCH = 0.03, 0.08, 0.08, 0.04, 0.08
FOR_UNKNOWN_BRANCHES = _MANY_BRANCHES + _EACH_BRANCH
#: About this share of the instants is followed through its day; more in a small system, or to stop on LOLF.
_DAYS_PER_INSTANT = 0.08
#: A day has more events in a larger grid, so beyond so many sources that share falls in proportion.
_SOURCES_FOR_DAYS = 3000
#: The indices that rest on those days.
_OF_DAYS = "lolf", "days", "lole_d"
#: If every short instant needed an LP, about this share of the instants would get one.
_LPS_PER_INSTANT = 0.25
#: A lack of generation lasts about as long as a peak.
_USUAL_SHORTFALL_H = 5.0
#: Variants with more or less supply may differ only in a lack of generation, though that is little of their risk.
#: It then gets so many times its usual share of the instants, up to this share.
_MORE_FOR_A_SHORTAGE, _MOST_FOR_A_SHORTAGE = 40.0, 0.4


class Risks(NamedTuple):
    """The arrays are [the shortage of generation and then each cause, class], of about their mean MW cut and LOLP."""

    causes: list[Cause]
    cut_mw: Array
    chance: Array

    def times(self, factors: Array) -> Risks:
        return Risks(self.causes, self.cut_mw * factors, self.chance * factors)

    def evened(self, share: float = 1.0) -> Risks:
        """This share of the weight favours the lesser causes, each of which may be all that some candidate is about."""
        totals = self.cut_mw.sum(axis=1, keepdims=True)
        factors = (totals + 1e-9 * totals.max() + 1e-300) ** -0.6
        mean_factor = (factors * totals).sum() / max(totals.sum(), 1e-300)
        return self.times(share * factors + (1 - share) * mean_factor)

    def beyond(self, other: Risks) -> Risks:
        """What these add to those of another variant, and a little of the rest."""
        rows = {cause: row for row, cause in enumerate(other.causes, 1)}
        alike = np.array([0, *(rows.get(cause, -1) for cause in self.causes)])
        shared = np.where(alike[:, None] >= 0, other.cut_mw[alike], 0.0) / np.maximum(self.cut_mw, 1e-300)
        return self.times(np.maximum(1 - shared, 0.003))


def is_of_the_network(sources: OutageSources) -> Mask:
    """For each source: whether it takes out a branch, a switch, a link or a busbar."""
    first = sources.engine.model.network.branches.start
    return np.array([members[-1] >= first for members in sources.members], dtype=bool) & ~sources.is_stuck


def _as_shares(weights: Array) -> Array:
    return weights / weights.sum() if weights.sum() > 0 else weights


def _aims(variant: Variant, risks: Risks, index: str) -> tuple[list[Cause], Array]:
    """The causes, and [the shortage and then each cause, class] of the shares of the instants that aim at them."""
    causes, cut_mw, chance = risks
    by_energy = 0.7 if index == "eens_mwh" else 0.25
    aims = by_energy * _as_shares(cut_mw) + (1 - by_energy) * _as_shares(chance)
    evened = 0.1
    if variant.sources.is_large:  # each bus needs its frequency too, and has only a few of very many causes
        rates_per_h = np.array([0.0, *(sum(1 / variant.durations_h.item(it) for it in cause) for cause in causes)])
        entries = chance * np.where(rates_per_h > 0, rates_per_h, 1 / _USUAL_SHORTFALL_H)[:, None]
        aims = 0.65 * aims + 0.35 * _as_shares(entries)
        evened = 0.25
    # Lesser causes and lighter years get more than their part, since they may be all that some bus or year has.
    totals = aims.sum(axis=1, keepdims=True)
    scale = variant.classes.scale_of_class
    by_cause = _as_shares(aims / np.sqrt(np.maximum(totals, 1e-300)))
    by_scale = _as_shares(aims / np.maximum(np.bincount(scale, aims.sum(axis=0)), 1e-300)[scale] ** 0.7)
    return causes, (0.85 - evened) * aims + evened * by_cause + 0.15 * by_scale


def _supply_mw(variant: Variant) -> float:
    """Of its units and stores."""
    network = variant.sources.engine.model.network
    return float(network.capacity_mw[: network.stores.stop].sum())


def _with_more_shortage(aims: Array) -> Array:
    usual = aims[0].sum()
    wanted = min(_MORE_FOR_A_SHORTAGE * usual, _MOST_FOR_A_SHORTAGE)
    if wanted <= usual:
        return aims
    return np.vstack((aims[:1] * wanted / usual, aims[1:] * (1 - wanted) / (1 - usual)))


def mixture(
    variants: Sequence[Variant],
    index: str = "eens_mwh",
    caution: float = 1.0,
    aim: Risks | None = None,
    day_share: float = 0.0,
) -> Proposal:
    """One proposal that serves all the variants. `caution` multiplies the share that is kept for the unknown.

    At least the `day_share` of the instants is followed through its day. For a single variant,
    `aim` may weigh its risks otherwise than by their size.
    """
    classes = variants[0].classes
    names = list(dict.fromkeys(name for variant in variants for name in variant.sources.names))
    place = {name: number for number, name in enumerate(names)}
    chances = np.zeros(len(names))
    lost_mw = np.zeros(len(names))
    is_branch = np.zeros(len(names), dtype=bool)
    thetas = np.array([variant.theta for variant in variants])
    ladder = np.linspace(thetas.min(axis=0), thetas.max(axis=0), min(len(variants), 3))
    ladder = ladder if np.ptp(thetas, axis=0).any() else ladder[:1]
    shortage = np.zeros(ladder.shape)
    by_cause: dict[Cause, Array] = {}
    learnt = np.zeros(len(names))
    learnt_when = np.zeros(len(classes))
    differ_in_supply = not np.allclose(_supply_mw(variants[0]), list(map(_supply_mw, variants)))
    for variant in variants:
        places = [place[name] for name in variant.sources.names]
        chances[places] = np.maximum(chances[places], variant.chances)
        lost_mw[places] = np.maximum(lost_mw[places], variant.lost_mw)
        is_branch[places] |= variant.search.needed & is_of_the_network(variant.sources)
        often, by_class = variant.learnt()
        learnt[places] = np.maximum(learnt[places], often)
        learnt_when += by_class
        causes, aims = _aims(variant, aim or variant.risks(), index)
        aims = _with_more_shortage(aims) if differ_in_supply else aims
        shortage[np.abs(ladder - variant.theta).argmin(axis=0), np.arange(len(classes))] += aims[0]
        for cause, shares in zip(causes, aims[1:], strict=True):
            key = tuple(sorted(places[source] for source in cause))
            by_cause[key] = by_cause.get(key, 0.0) + shares
    aimed = shortage.sum(axis=0) + sum(by_cause.values())
    # What is unknown most likely bites when the known risks do, but may do so at any time.
    when = _as_shares(np.sqrt(_as_shares(aimed) * classes.chances) + 0.1 * classes.chances)
    stressed = np.sqrt(np.where(is_branch, chances, 0.0))
    kept = caution * (
        _TRUE_LAW + _HALF_TILT + (_LEARNT_TILT + _MANY_BRANCHES + _EACH_BRANCH if is_branch.any() else 0.0)
    )
    scale = (1 - kept) / len(variants)
    by_cause = {cause: scale * (0.85 * shares + 0.15 * shares.sum() * when) for cause, shares in by_cause.items()}
    each_branch = caution * _EACH_BRANCH * _as_shares(stressed)
    for source in is_branch.nonzero()[0].tolist():
        by_cause[source,] = by_cause.get((source,), 0.0) + each_branch[source] * when
    none = np.zeros(len(names))
    tilts = [(0 * when, none, caution * _TRUE_LAW * (classes.chances + when) / 2 + by_cause.pop((), 0.0))]
    tilts += [(theta, none, scale * shares) for theta, shares in zip(ladder, shortage, strict=True)]
    tilts.append((ladder[0] / 2, none, caution * _HALF_TILT * when))
    if variants[0].search.needed:
        by_class = _as_shares(_as_shares(learnt_when) + when / 2)
        tilts.append((0 * when, special.logit(learnt) - special.logit(chances), caution * _LEARNT_TILT * by_class))
    if is_branch.any():  # about three branches out at once, the rare ones nearly as often as the others
        often = np.maximum(np.minimum(3 * _as_shares(stressed), 0.4), chances)
        tilts.append((0 * when, special.logit(often) - special.logit(chances), caution * _MANY_BRANCHES * when))
    forced = np.full((len(tilts) + len(by_cause), max(map(len, by_cause), default=1)), -1)
    for row, cause in enumerate(by_cause, len(tilts)):
        forced[row, : len(cause)] = cause
    theta, log_odds, shares = map(np.array, zip(*tilts, strict=True))
    shares = _as_shares(np.vstack([shares, *by_cause.values()]))
    lole_h = min((variant.pilot_lole_h for variant in variants if variant.pilot_lole_h > 0), default=0.0)
    usual_share = _DAYS_PER_INSTANT * min(_SOURCES_FOR_DAYS / max(len(names), 1), 1.0)
    day_share = max(usual_share, min(day_share, 2.0), min(6 / max(len(names), 1), 0.5))
    day_weight_h = lole_h / (1.0 if index in _OF_DAYS else day_share)
    # Variants would not all leave out the same LPs, which would blur their differences.
    lp_weight_h = lole_h / _LPS_PER_INSTANT if len(variants) == 1 else 0.0
    return Proposal(classes, names, chances, lost_mw, theta, log_odds, forced, shares, day_weight_h, lp_weight_h)
