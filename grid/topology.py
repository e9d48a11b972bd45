"""Islands, from a networkx multigraph of the branches."""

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
