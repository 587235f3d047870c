import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from support import chain

import epinvade as ep


def test_a_matrix_keeps_its_direction_whatever_the_order_of_ids():
    matrix = csr_array([[9, 5], [0, 0]])
    network = ep.Network.from_sparse(matrix, population=[100, 200], ids=["z", "a"])
    assert network.flows.to_numpy().tolist() == [["z", "a", 5]]
    assert network.to_sparse().toarray().tolist() == [[0, 0], [5, 0]]
    with pytest.raises(ep.InputError, match="3 populations"):
        ep.Network.from_sparse(matrix, population=[1, 2, 3])


def test_a_graph_comes_back_whole():
    more = {
        "names": list("xyz"),
        "lat": [1, 2, 3],
        "lon": [4, 5, 6],
        "columns": {"old": [1, np.nan, 2]},
    }
    network = chain([10, 20, 30], 2.5, **more)
    graph = network.to_networkx()
    assert (graph["A"]["B"], graph.nodes["C"]["population"]) == ({"weight": 2.5}, 30)
    again = ep.Network.from_networkx(graph)
    assert again == network
    pd.testing.assert_frame_equal(again.places, network.places)


def test_an_undirected_edge_runs_both_ways_and_needs_its_numbers():
    graph = nx.Graph([("A", "B", {"trips": 3})])
    with pytest.raises(ep.InputError, match=r'(?s)nodes.*"population".*edges.*"weight"'):
        ep.Network.from_networkx(graph)
    nx.set_node_attributes(graph, 50, "people")
    assert ep.Network.from_networkx(graph, population="people", flow="trips") == chain([50, 50], 3)
