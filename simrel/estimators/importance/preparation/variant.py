"""What a search and two small samples tell of one scenario's risk, before any estimate is made."""

from collections.abc import Iterator, Sequence
from math import prod, sqrt

import numpy as np
from scipy import special

from simrel.components.distributions.distribution import down_share
from simrel.core.arrays import Array
from simrel.core.stages import SEARCH_SHARE, must_stop, report_stage
from simrel.core.streams import KeyedDraws
from simrel.estimators import ShareOut, in_turn
from simrel.estimators.importance.preparation.group_pilot import GroupPilot
from simrel.estimators.importance.preparation.hour_classes import HourClasses
from simrel.estimators.importance.preparation.search import CauseSearch
from simrel.estimators.importance.preparation.tuning import FOR_UNKNOWN_BRANCHES, Risks, is_of_the_network, mixture
from simrel.estimators.importance.sampling.instants import Instants, InstantSampler, most_at_a_time
from simrel.outages.sources import OutageSources

#: With fewer outages than this in a replication, a hundred replications say little of what they do.
_SELDOM = 0.3
#: A pilot tells the variance of an instant only roughly, so it is kept within the usual range.
_LEAST_VARIANCE, _MOST_VARIANCE = 1.0, 15.0
#: With stores an instant stands for a day, which the pilots do not walk. This is about what RTS-GMLC's days show.
VARIANCE_OF_A_DAY = 3.0
#: The steps in which the loss of generation is convolved. That only guides the sampling, so it may be coarse.
_LOSS_LEVELS = 1024
#: The second round of a pilot draws from what the first has learnt. Each costs about as much as a batch.
_PILOT_ROUNDS, _PILOT_INSTANTS = 2, 1000


class Variant:
    """What is known of one scenario's risk before any estimate: its shortage of generation, and its causes."""

    def __init__(
        self,
        sources: OutageSources,
        pilot: GroupPilot | None,
        like: "Variant | None" = None,
        all_margins: bool = False,
        share_out: ShareOut = in_turn,
        others: Sequence[OutageSources] = (),
    ) -> None:
        """There is a `pilot` if any of the sources need histories. Some `others` may come to share its classes."""
        self.sources = sources
        self.chances, self.durations_h = _typical(sources, pilot)
        self.lost_mw = _lost_mw(sources)
        mean_mw = float(self.chances @ self.lost_mw)
        sd_mw = sqrt((self.chances * (1 - self.chances)) @ self.lost_mw**2)
        self.classes: HourClasses = like.classes if like else HourClasses(sources, sd_mw, mean_mw, all_margins, others)
        self.search = CauseSearch(sources, self.classes, self.chances, share_out)
        self.search.try_single_outages_and_cuts()
        self._find_shortage()
        if self.classes.weather_years > 1 and not like:
            by_causes = self.risks().cut_mw[1:].sum(axis=0) / self.classes.chances
            self.classes.favour_quiet_years(self._cut_by_cell_mw + by_causes[self.classes.of_cell])
            self._find_shortage()
        #: The hours a year that the short instants of a pilot stood for.
        self.pilot_lole_h = 0.0
        #: The relative variance of one instant's energy, as far as a pilot can tell.
        self.instant_variance = _LEAST_VARIANCE
        #: The short instants of the pilots that had the most weight, and so were the least expected.
        self.surprises: list[Instants] = []

    def _find_shortage(self) -> None:
        """By class: a copperplate's mean cut, its chance of one, and the tilt that makes such a loss usual."""
        step_mw = max(self.lost_mw.sum(), 1e-9) / (_LOSS_LEVELS - 1)
        sizes = np.ceil(self.lost_mw / step_mw - 0.5).astype(int)
        losses = np.append(1.0, np.zeros(sizes.sum()))
        for size, chance in zip(sizes[sizes > 0].tolist(), self.chances[sizes > 0].tolist(), strict=True):
            losses = (1 - chance) * losses + chance * np.roll(losses, size)
        levels_mw = step_mw * np.arange(len(losses))
        beyond, moment = (np.append(it[::-1].cumsum()[::-1], 0.0) for it in (losses, losses * levels_mw))
        margin_mw = self.search.margin_mw
        self._levels_mw = levels_mw
        self._beyond = beyond
        self._moment = moment
        above = levels_mw.searchsorted(margin_mw - step_mw / 2)  # rounding must not hide a shortage
        cut_mw = np.maximum(moment[above] - margin_mw * beyond[above], beyond[above] * step_mw / 10)
        self._cut_by_cell_mw = cut_mw
        self.shortage_mw, self.shortage_chance, loss_mw = map(
            self.classes.means, (cut_mw, beyond[above], moment[above])
        )
        wanted_mw = loss_mw / np.maximum(self.shortage_chance, 1e-300)
        failing = self.lost_mw > 0
        self.theta = np.zeros(len(wanted_mw))
        if failing.any():
            thetas = np.append(0.0, np.geomspace(0.01 / self.lost_mw.max(), 30 / np.median(self.lost_mw[failing]), 200))
            logs = special.logit(self.chances) + np.minimum(thetas[:, None] * self.lost_mw, 30.0)
            means_mw = special.expit(logs) @ self.lost_mw
            self.theta = np.interp(np.minimum(wanted_mw, 0.97 * means_mw[-1]), means_mw, thetas)

    def risks(self) -> Risks:
        causes = self.search.causes()
        cluster = self.classes.cluster_of_class
        cut_mw = [self.shortage_mw]
        chance = [self.shortage_chance]
        for cause, (added_mw, share) in causes.items():
            out_share = prod(map(self.chances.item, cause))
            cut_mw.append(out_share * added_mw[cluster])
            chance.append(out_share * share[cluster])
        units = [(source,) for source in self._seldom_in_histories() if (source,) not in causes]
        for (source,) in units:
            margin_mw = self.classes.means(self.search.margin_mw) - self.lost_mw[source]
            above = self._levels_mw.searchsorted(margin_mw, "right")
            cut_mw.append(self.chances[source] * np.maximum(self._moment[above] - margin_mw * self._beyond[above], 0.0))
            chance.append(self.chances[source] * self._beyond[above])
        return Risks([*causes, *units], np.array(cut_mw), np.array(chance)).times(self.classes.chances)

    def _seldom_in_histories(self) -> list[int]:
        """Units that a batch's histories have out at few times. A tilt cannot find those times, but forcing can."""
        simulated = range(len(self.sources.structure.two_states), len(self.sources))
        return [source for source in simulated if self.lost_mw[source] > 0 and self.chances[source] < 0.01]

    def rare_variance(self) -> float:
        """About the variance of a year's unserved energy that comes from causes which a hundred years may not show."""
        calendar = self.sources.engine.model.calendar
        variance = 0.0
        seldom = self.chances * (1 + calendar.horizon_h / self.durations_h) < _SELDOM
        for source in (seldom & (self.lost_mw > 0)).nonzero()[0].tolist():  # such as a common mode of several units
            short = self._beyond[self._levels_mw.searchsorted(self.search.margin_mw - self.lost_mw[source])].mean()
            energy_mwh = self.lost_mw[source] * short * self.durations_h[source]
            variance += 2 * self.chances[source] * calendar.hours / self.durations_h[source] * energy_mwh**2
        causes, cut_mw, chance = self.risks()
        for cause, mean_mw, lolp in zip(causes, cut_mw[1:].sum(axis=1), chance[1:].sum(axis=1), strict=True):
            length_h = min(1 / (1 / self.durations_h[list(cause)]).sum(), calendar.hours) if cause else calendar.hours
            out_share = self.chances[list(cause)].prod()
            if lolp > 0 and out_share * (1 + calendar.horizon_h / length_h) < _SELDOM:
                variance += 2 * mean_mw**2 / out_share * length_h * calendar.hours / calendar.years
        return variance

    def finish_search(self, seed: int) -> None:
        self.search.try_likely_sets()
        count = min(_PILOT_INSTANTS, most_at_a_time(self.sources))
        for number in range(_PILOT_ROUNDS if self.search.needed else 1):
            report_stage("trying a first sample", number / _PILOT_ROUNDS)
            if number and must_stop(SEARCH_SHARE):
                break
            sampler = InstantSampler(self.sources, mixture([self], caution=2.2))
            pilot = sampler.draw(KeyedDraws(seed, "pilot", number), count, None)
            out = pilot.out[:, sampler.places]
            cut_mw = self.search.learn_from(out, pilot.moments, pilot.classes, pilot.weight_h)
            short = pilot._replace(out=out).take(cut_mw > 0)
            self.pilot_lole_h = float(short.weight_h.sum())
            energy_mwh = pilot.weight_h * cut_mw
            if len(self.sources.engine.model.network.storage):
                self.instant_variance = VARIANCE_OF_A_DAY
            elif energy_mwh.any():
                variance = count * (energy_mwh @ energy_mwh) / energy_mwh.sum() ** 2 - 1
                self.instant_variance = float(np.clip(variance, _LEAST_VARIANCE, _MOST_VARIANCE))
            self.surprises.append(short.take((-short.weight_h).argsort(kind="stable")[:25]))
        self.sources.evaluator.power_flow.forget_outages()  # a comparison may hold many variants

    def learnt(self) -> tuple[Array, Array]:
        """How often each unit was out in the surprises, drawn towards its true chance; and their share by class.

        Where the network limits many different sets of units, no list of causes holds them all, but this tilt does.
        """
        out = np.concatenate([np.zeros((0, len(self.chances)), dtype=bool), *(it.out for it in self.surprises)])
        chances = (out.sum(axis=0) + 20 * self.chances) / (len(out) + 20)
        chances = np.where((self.lost_mw > 0) & (chances > 2 * self.chances), np.minimum(chances, 0.5), self.chances)
        classes = np.concatenate([np.zeros(0, np.intp), *(it.classes for it in self.surprises)])
        by_cluster = np.bincount(self.classes.cluster_of_class[classes], minlength=self.classes.cluster.max() + 1)
        cluster_chances = np.bincount(self.classes.cluster_of_class, self.classes.chances)
        return np.maximum(chances, self.chances), (by_cluster / cluster_chances)[
            self.classes.cluster_of_class
        ] * self.classes.chances

    def remarks(self) -> Iterator[str]:
        """How far the search went, and how much probability lies beyond it."""
        chances = self.chances[is_of_the_network(self.sources)]
        if self.search.needed and len(chances) > 1:
            odds = chances / (1 - chances)
            several = max(-np.expm1(np.log1p(-chances).sum() + np.log1p(odds.sum())), 0.0)
            tried = "every single outage, the cuts of up to three branches, and likely pairs"
            if not self.search.has_every_single_outage:
                tried = "as many as it could of the single outages and the cuts of up to three branches"
            elif not self.search.complete:
                tried = "every single outage, and as many as it could of the small cuts and likely pairs"
            yield (
                f"The search for causes tried {tried}. Two or more "
                f"branches are out with a probability of {several:.2g}; any cause that it missed there is left to "
                f"{FOR_UNKNOWN_BRANCHES:.0%} of the instants."
            )


def _typical(sources: OutageSources, pilot: GroupPilot | None) -> tuple[Array, Array]:
    """About each source's chance of being out, planned outages aside, and the mean length of its outages."""
    model = sources.engine.model
    solved = sources.structure.two_states
    time_h = (np.arange(200) + 0.5) * model.calendar.horizon_h / 200
    free = ~sources.planned(time_h)
    chances = np.zeros(len(sources))
    chances[: len(solved)] = np.where(free[:, : len(solved)], sources.two_states.chances(time_h), 0.0).mean(axis=0)
    durations_h = [it.down_mean_h for it in solved]
    for source, index in enumerate(sources.simulated, len(solved)):
        asset = model.assets[index]
        assert pilot is not None
        place = source - len(solved)
        seen = pilot.out_shares[place] - (~free[:, source]).mean()
        chances[source] = max(seen, asset.unavailability / 2, 1e-5)
        durations_h.append(pilot.lengths_h[place] or asset.repair_mean_h)
    for fault, own in sources.faults_in_histories.items():
        asset = model.assets[sources.members[own][0]]
        chances[fault] = chances[own] * down_share(asset.repair_mean_h, asset.switching_mean_h)
    return np.clip(chances, 1e-12, 0.99), np.clip(durations_h, 1e-3, model.calendar.horizon_h)


def _lost_mw(sources: OutageSources) -> Array:
    network = sources.engine.model.network
    known = sources.hourly.of(0)
    offered_mw = np.zeros(len(network.names))
    sources_of_power = slice(0, network.stores.stop)
    offered_mw[sources_of_power] = network.capacity_mw[sources_of_power] * known.usual_shares[sources_of_power]
    offered_mw[known.followed] *= known.factors.mean(axis=0)
    offered_mw[network.stores] /= 2
    return np.array([offered_mw[list(members)].sum() for members in sources.members]) * (1 - sources.shares.clip(0))
