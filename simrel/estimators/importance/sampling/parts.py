"""The independent parts of what each member of a proposal forces, and the pieces of histories that have them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from simrel.core.arrays import Array, Index, Mask
from simrel.estimators.importance.preparation.proposal import Proposal, whole_sets
from simrel.outages.histories import Histories
from simrel.simulation.moments import Moments

#: A member that needs a rare outage from the histories is tried at most this many times as often.
_MOST_TRIES = 200.0
#: A floor is this share of the usual weight of its set's pieces.
_FLOOR = 0.5
#: Running sums of chances are exact to about this.
_ROUNDING = 1e-14


class Parts:
    """A *part* is a source that is independent of all others, or a *joint set* of components within one group.

    The sources keep their places in the proposal, and the joint sets are numbered on from there.
    """

    def __init__(
        self, proposal: Proposal, simulated: Index, groups: Sequence[Sequence[int]], faults: Mapping[int, int]
    ) -> None:
        """`simulated` has the places in the proposal of the components of the `groups`.

        `faults` leads from the place of such a component's faults to its own. Within a larger group, to force a fault
        is to force no more than an outage.
        """
        self._simulated = simulated
        self._sources = len(proposal.names)
        group_at = dict(zip(simulated.tolist(), (k for k, group in enumerate(groups) for _ in group), strict=True))
        is_single = {fault: len(groups[group_at[own]]) == 1 for fault, own in faults.items()}
        #: Rows of the place of a component's faults, its own place and its group: for singles, and for the others.
        self.single_faults, self.other_faults = (
            np.array(
                [(it, own, group_at[own]) for it, own in faults.items() if is_single[it] == wanted], dtype=np.intp
            ).reshape(-1, 3)
            for wanted in (True, False)
        )
        group_at |= {fault: group for fault, _, group in self.single_faults.tolist()}
        stand_ins = {fault: own for fault, own, _ in self.other_faults.tolist()}
        self._fault_of = np.full(len(groups), -1)
        self._fault_of[self.single_faults[:, 2]] = self.single_faults[:, 0]
        joint_sets: dict[tuple[int, ...], int] = {}
        #: [member, place]: its parts, filled up with −1.
        self.of_member = np.full(proposal.forced.shape, -1)
        for member, forced in enumerate(proposal.forced.tolist()):
            parts = []
            by_group = defaultdict(list)
            for place in dict.fromkeys(stand_ins.get(it, it) for it in forced):
                if place in group_at and len(groups[group_at[place]]) > 1:
                    by_group[group_at[place]].append(place)
                elif place >= 0:
                    parts.append(place)
            for together in by_group.values():
                parts.append(self._sources + joint_sets.setdefault(tuple(together), len(joint_sets)))
            self.of_member[member, : len(parts)] = parts
        self.count = self._sources + len(joint_sets)
        #: The group of each part, and of the −1 that fills up a member. It is −1 for one that needs no histories.
        self._group = np.array(
            [group_at.get(place, -1) for place in (*range(self._sources), *(it[0] for it in joint_sets), -1)]
        )
        number = {place: number for number, place in enumerate(simulated.tolist())}
        rows = [number[place] for together in joint_sets for place in together]
        columns = np.arange(len(joint_sets)).repeat([len(together) for together in joint_sets])
        #: The sparse [component with histories, joint set].
        self.joint_sets: Any = sparse.csr_array(
            (np.ones(len(rows)), (rows, columns)), (len(simulated), len(joint_sets))
        )

    def in_pieces(self, histories: Histories, pieces: Index) -> tuple[Index, Index]:
        """(place in `pieces`, part) for each part that is wholly out in one of some pieces."""
        owner, component, _ = histories.members(pieces)
        place = histories.layout.place_of[component]
        is_joint = histories.layout.sizes[histories.layout.group[place]] > 1
        entries = np.ones(np.count_nonzero(is_joint)), (owner[is_joint], place[is_joint])
        piece, joint_set = whole_sets(sparse.csr_array(entries, (len(pieces), len(self._simulated))), self.joint_sets)
        fault = np.where(histories.is_fault[pieces], self._fault_of[histories.pieces.group[pieces]], -1)
        faulted = (fault >= 0).nonzero()[0]
        parts = self._simulated[place], self._sources + joint_set, fault[faulted]
        return np.concatenate((owner, piece, faulted)), np.concatenate(parts)

    def floors(self, histories: Histories) -> Array:
        """For each part: where its chance is below this, a try is kept only in proportion, and then counts for more.

        The lightest pieces would otherwise take nearly all the instants.
        """
        pieces = histories.pieces_to_thin()
        owner, part = self.in_pieces(histories, pieces)
        chance = np.abs(histories.chances[pieces[owner]])
        hours = chance * (histories.pieces.end_h - histories.pieces.start_h)[pieces[owner]]
        usual = np.bincount(part, chance * hours, self.count + 1) / (np.bincount(part, hours, self.count + 1) + 1e-300)
        return np.where(np.arange(self.count + 1) >= self._sources, _FLOOR * usual, 0.0)

    def are_found(self, histories: Histories, member: Index, moments: Moments, lots: Array, least: Array) -> Mask:
        """Whether the histories have all the parts of each of some instants' members out, at that instant.

        Their chances must reach the [instant, place] of `least`.
        """
        layout = histories.layout
        instant, place = (self._group[self.of_member[member]] >= 0).nonzero()
        part = self.of_member[member[instant], place]
        keys = layout.keys_of_instants(part, self._group[part], moments.take(instant), lots[instant])
        order = keys.argsort()
        is_asked = np.isin(np.arange(len(layout.groups)), self._group[part])
        pieces = is_asked[histories.pieces.group].nonzero()[0]
        owner, parts = self.in_pieces(histories, pieces)
        pieces = pieces[owner]
        limits = (
            layout.keys(parts, histories.lane[pieces], time_h[pieces])
            for time_h in (histories.pieces.start_h, histories.pieces.end_h)
        )
        first, last = map(keys[order].searchsorted, limits)
        count, chance = (
            (np.bincount(first, values, len(keys) + 1) - np.bincount(last, values, len(keys) + 1)).cumsum()[:-1]
            for values in (None, np.abs(histories.chances[pieces]))
        )
        is_missing = (count == 0) | (chance < least[instant, place][order] - _ROUNDING)
        return np.bincount(instant[order][is_missing], minlength=len(member)) == 0

    def tries_needed(self, histories: Histories) -> Array:
        """For each member: about how many instants must be tried for one at which that is so."""
        layout = histories.layout
        piece, part = self.in_pieces(histories, np.arange(len(histories.lane)))
        chance = np.abs(histories.chances[piece])
        kept = chance / np.maximum(chance + 1e-300, self.floors(histories)[part])
        hours = np.bincount(part, kept * (histories.pieces.end_h - histories.pieces.start_h)[piece], self.count + 1)
        covers = hours / (layout.horizon_h * layout.lanes[self._group])
        found = np.where(self._group >= 0, -np.expm1(-covers), 1.0)[self.of_member].prod(axis=1)
        return 1 / np.maximum(found, 1 / _MOST_TRIES)
