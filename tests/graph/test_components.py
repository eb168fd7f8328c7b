import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.support import as_igraph, random_network, seeds
from vulnspark.arrays.labels import renumber_by_size
from vulnspark.graph.components import weak_components


@given(st.builds(random_network, st.integers(1, 200), st.sampled_from([0, 0.002, 0.005, 0.02]), seeds))
def test_weak_components_equal_igraphs(network):
    expected = renumber_by_size(np.array(as_igraph(network).connected_components("weak").membership))
    assert np.array_equal(weak_components(network), expected)
