import numpy as np
from hypothesis import given

from tests.support import matrix_of, networks, random_network, seeds


@given(networks, seeds)
def test_operations_equal_those_on_the_matrix(network, seed):
    matrix = matrix_of(network)
    other = random_network(network.size, 0.4, seed)
    assert np.array_equal(network.mutual(), matrix[network.target, network.source])
    assert np.array_equal(network.shared_with(other), matrix_of(other)[network.source, network.target])
    for (starts, neighbours), rows in ((network.dependencies(), matrix), (network.dependents(), matrix.T)):
        for node in range(network.size):
            assert sorted(neighbours[starts[node] : starts[node + 1]]) == list(np.flatnonzero(rows[node]))
    matrix[1, :] = matrix[:, 1] = 0
    assert np.array_equal(matrix_of(network.without(np.array([1]))), matrix)
