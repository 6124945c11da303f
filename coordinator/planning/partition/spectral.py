"""Hespanha's spectral partitioning, as in section 1.5.2 of Li's thesis."""

import warnings

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from cases.arrays import Floats, Ints
from coordinator.planning.partition.graph import Graph
from coordinator.planning.partition.repair import repaired


def spectral(graph: Graph, areas: int, *, seed: int = 0) -> Ints:
    """Split a connected graph into connected areas, by k-means on the rows of the leading eigenvectors."""
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    rows = leading_eigenvectors(doubly_stochastic(graph.links), areas)
    # An area is a direction in this space, so the rows' lengths say nothing about where they belong.
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    # k-means warns if it finds too few clusters, which the repair makes up for.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        cluster = KMeans(areas, n_init=10, random_state=seed).fit_predict(rows)
    return repaired(graph, cluster.astype(np.int64), areas)


def doubly_stochastic(links: sparse.csr_array) -> sparse.csr_array:
    """Scale the links alike and fill each row up to 1 on the diagonal, which no cut crosses.

    Every cut keeps its cost, up to one factor. Scaling rows and columns instead fails on a radial spur.
    """
    degree = links.sum(axis=1)
    return sparse.csr_array((links + sparse.diags_array(degree.max() - degree)) / degree.max())


def leading_eigenvectors(matrix: sparse.csr_array, count: int) -> Floats:
    """Return the eigenvectors (vertices, count) of the largest eigenvalues of a doubly stochastic matrix."""
    vertices = matrix.shape[0]
    vectors: Floats
    if vertices <= max(500, 2 * count):
        vectors = np.linalg.eigh(matrix.toarray())[1][:, -count:]
    else:
        # The wanted eigenvalues crowd just under 1. Inverting about a point just above spreads them out.
        start = np.random.default_rng(0).random(vertices)
        vectors = eigsh(matrix.tocsc(), count, sigma=1 + 1e-7, v0=start)[1]
    return vectors
