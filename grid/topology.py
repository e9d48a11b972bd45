"""Islands, from a networkx multigraph of the branches."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, islice, product
from typing import NamedTuple

import networkx as nx
import numpy as np

from simrel.core.arrays import Index
from simrel.grid.network import Network


class Islands(NamedTuple):
    """The island of each bus, numbered in the order of their first buses."""

    labels: Index
    number: int


class Topology:
    """Buses are the nodes and each branch is an edge of its own, keyed by its number."""

    def __init__(self, network: Network) -> None:
        self._edges = [(a, b, key) for key, (a, b) in enumerate(network.ends.tolist())]
        self._graph = nx.MultiGraph()
        self._graph.add_nodes_from(range(len(network.buses)))
        self._graph.add_edges_from(self._edges)
        self.intact = self._label()

    def islands(self, out: Index) -> Islands:
        """The islands with some branches out."""
        edges = [self._edges[key] for key in out.tolist()]
        self._graph.remove_edges_from(edges)
        try:
            return self._label()
        finally:
            self._graph.add_edges_from(edges)

    def _label(self) -> Islands:
        labels = np.zeros(len(self._graph), dtype=np.intp)
        groups = sorted(nx.connected_components(self._graph), key=min)
        for label, buses in enumerate(groups):
            labels[list(buses)] = label
        return Islands(labels, len(groups))


def small_cuts(ends: Index, buses: int, most_triples: int = 50_000) -> list[tuple[int, ...]]:
    """The minimal sets of one, two or three edges whose loss splits a graph, whether or not they share a bus.

    Each edge outside a spanning forest gets a random label, and each edge of the forest the exclusive-or of the
    labels of the loops through it. A loop crosses any cut an even number of times, so a cut's labels cancel.
    """
    graph = nx.MultiGraph([(a, b, key) for key, (a, b) in enumerate(ends.tolist())])
    forest = [(a, b, next(iter(graph[a][b]))) for a, b in nx.dfs_edges(graph)]
    labels = np.random.default_rng(0).integers(1, 2**62, len(ends))
    labels[[key for *_, key in forest]] = 0
    leaving = np.zeros(buses, dtype=np.int64)
    np.bitwise_xor.at(leaving, ends, labels[:, None])
    for parent, child, key in reversed(forest):
        labels[key] = leaving[child]
        leaving[parent] ^= leaving[child]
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
