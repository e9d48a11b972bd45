"""Islands, from a networkx multigraph of the branches."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import combinations, islice, product
from typing import NamedTuple

import networkx as nx
import numpy as np

from simrel.core.arrays import Index, Mask
from simrel.grid.network import Network


class Islands(NamedTuple):
    """The island of each bus, numbered in the order of their first buses."""

    labels: Index
    number: int
    #: Whether two or more of them have branches.
    is_split: bool


class Topology:
    """Buses are the nodes and each branch is an edge of its own, keyed by its number.

    The graph is searched once, for a spanning forest. An outage then only cuts that forest into a few pieces.
    """

    def __init__(self, network: Network) -> None:
        self._ends, buses = network.ends, len(network.buses)
        self._forest = _forest(network.ends, buses)
        self.intact = _numbered(self._forest.root)

    @cached_property
    def is_bridge(self) -> Mask:
        """Whether the loss of each branch alone splits the network."""
        return np.asarray(_loop_labels(self._ends, self._forest) == 0)

    def islands(self, out: Index) -> Islands:
        """The islands with some branches out."""
        forest, in_service = self._forest, np.ones(len(self._ends), dtype=bool)
        in_service[out] = False
        piece = forest.root[forest.order]
        for bus in sorted((bus for bus in forest.child[out].tolist() if bus >= 0), key=forest.place.item):
            piece[forest.place[bus] : forest.place[bus] + forest.size[bus]] = bus
        piece = piece[forest.place]
        a, b = piece[self._ends.T]
        joining = (a != b) & in_service
        leader = np.arange(len(piece))
        for group in nx.connected_components(nx.Graph(set(zip(a[joining].tolist(), b[joining].tolist(), strict=True)))):
            leader[list(group)] = min(group)
        return _numbered(leader[piece])


class _Forest(NamedTuple):
    #: The buses in depth-first order, and each one's place in it. Those below a bus come straight after it.
    order: Index
    place: Index
    #: For each bus: how many buses its subtree has, the bus above it or else −1, and the first bus of its island.
    size: Index
    parent: Index
    root: Index
    #: For each edge: the bus that it leads down to, or −1 if it is not in the forest.
    child: Index


def _forest(ends: Index, buses: int) -> _Forest:
    graph = nx.empty_graph(buses, nx.MultiGraph)
    graph.add_edges_from((a, b, key, {}) for key, (a, b) in enumerate(ends.tolist()))
    order, parent, root, child = [], np.full(buses, -1), np.arange(buses), np.full(len(ends), -1)
    for above, bus, kind in nx.dfs_labeled_edges(graph):
        if kind == "forward":
            order.append(bus)
            if above != bus:
                parent[bus], root[bus], child[next(iter(graph[above][bus]))] = above, root[above], bus
    size = np.ones(buses + 1, dtype=np.intp)
    for bus in reversed(order):
        size[parent[bus]] += size[bus]
    return _Forest(np.array(order), np.argsort(order), size[:-1], parent, root, child)


def _numbered(groups: Index) -> Islands:
    """From a bus that stands for the island of each."""
    first = np.full(len(groups), len(groups))
    np.minimum.at(first, groups, np.arange(len(groups)))
    numbers = np.cumsum(first[groups] == np.arange(len(groups))) - 1
    labels = numbers[first[groups]]
    return Islands(labels, int(numbers[-1]) + 1, int((np.bincount(labels) > 1).sum()) > 1)


def _loop_labels(ends: Index, forest: _Forest) -> Index:
    """A random label for each edge outside the forest, and for each edge in it the exclusive-or of the labels of the
    loops through it. A loop crosses any cut an even number of times, so a cut's labels cancel."""
    in_forest = forest.child >= 0
    labels = np.where(in_forest, 0, np.random.default_rng(0).integers(1, 2**62, len(ends)))
    leaving = np.zeros(len(forest.order) + 1, dtype=np.int64)
    np.bitwise_xor.at(leaving, ends, labels[:, None])
    for bus in reversed(forest.order.tolist()):
        leaving[forest.parent[bus]] ^= leaving[bus]
    return np.where(in_forest, leaving[forest.child], labels)


def small_cuts(ends: Index, buses: int, most_triples: int = 50_000) -> list[tuple[int, ...]]:
    """The minimal sets of one, two or three edges whose loss splits a graph, whether or not they share a bus."""
    labels = _loop_labels(ends, _forest(ends, buses))
    alike: dict[int, list[int]] = defaultdict(list)
    for key, label in enumerate(labels.tolist()):
        alike[label].append(key)
    cuts: list[tuple[int, ...]] = [(key,) for key in alike.pop(0, [])]
    cuts += [pair for keys in alike.values() for pair in combinations(keys, 2)]
    return cuts + list(islice(_triples(alike), most_triples))


def _triples(alike: dict[int, list[int]]) -> Iterator[tuple[int, ...]]:
    labels = np.sort(np.array(list(alike), dtype=np.int64))
    for place, first in enumerate(labels.tolist()):
        seconds = labels[place + 1 :]
        thirds = seconds ^ first
        for second in seconds[(thirds > seconds) & (labels.take(labels.searchsorted(thirds), mode="clip") == thirds)]:
            yield from product(alike[first], alike[int(second)], alike[first ^ int(second)])
