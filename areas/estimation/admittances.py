"""Giving channels new admittances in place, so that their pattern is analysed only once."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from areas.estimation.channels import NO_BRANCH, NODE_ANGLE, NODE_MAGNITUDE, Channels
from areas.quantities import AC
from cases.arrays import Complexes, Ints
from cases.network import Network


class BranchLinks(NamedTuple):
    """Which channels include the current into which branch ends. The links are sorted by branch.

    Attributes:
        start: (branches + 1,) where the links of each branch begin.
        channel, branch, end: (links,).
    """

    start: Ints
    channel: Ints
    branch: Ints
    end: Ints


class ChannelAdmittances:
    """The channels must have been built on the network with everything closed."""

    def __init__(self, channels: Channels, all_closed: Network, components: int) -> None:
        self.channels, self.components = channels, components
        is_voltage = np.isin(channels.quantity, (NODE_ANGLE, NODE_MAGNITUDE))
        self.injections = np.flatnonzero(~is_voltage & (channels.branch_end == NO_BRANCH))
        self.links = links = self._find_links(all_closed)
        rows = channels.rows
        self._entry_channel = np.repeat(np.arange(len(channels)), np.diff(rows.indptr))
        self._closed_data, self._closed_terms = rows.data.copy(), self._terms(all_closed)
        # The coefficients are sums of the branches' admittances and the shunts, in this order.
        channel = np.concatenate([np.repeat(links.channel, 2), self.injections])
        node = np.concatenate([all_closed.ends[links.branch].ravel(), channels.at[self.injections]])
        of_branch = (4 * links.branch + 2 * links.end)[:, None] + np.arange(2)
        term = np.concatenate([of_branch.ravel(), 4 * all_closed.branches + channels.at[self.injections]])
        numbered = sparse.csr_array((np.arange(1, rows.nnz + 1), rows.indices, rows.indptr), rows.shape)
        entry = numbered[channel, node] - 1 if len(channel) else channel
        found = entry >= 0
        self._summing = sparse.csr_array(
            (np.ones(found.sum()), (entry[found], term[found])),
            shape=(rows.nnz, 4 * all_closed.branches + all_closed.nodes),
        )

    def set(self, network: Network) -> None:
        channels = self.channels
        if self.components != AC:
            shifted = (network.susceptance * network.shift)[self.links.branch] * (2 * self.links.end - 1)
            channels.offset[:] = np.bincount(self.links.channel, shifted, len(channels))
            channels.offset[self.injections] += network.shunt.real[channels.at[self.injections]]
        # Adding only the differences keeps every digit of what has not changed.
        channels.rows.data[:] = self._closed_data + self._summing @ (
            self._terms(network) - self._closed_terms
        )
        if channels.pairs is not None:
            channels.pairs.data[:] = channels.rows.data[self._entry_channel % 2 == 0]

    def branch_shares(self, entries: Ints) -> tuple[Ints, Ints]:
        """Which of the flattened branch admittances add to which of these entries of the rows' data.

        Returns positions in `entries`, and the admittance for each.
        """
        position, term = self._summing[entries].nonzero()
        of_branch = term < 4 * (len(self.links.start) - 1)
        return position[of_branch].astype(np.int64), term[of_branch].astype(np.int64)

    def _terms(self, network: Network) -> Complexes:
        if self.components == AC:
            return np.concatenate([network.admittance.ravel(), network.shunt])
        two_port = np.outer(network.susceptance, [1.0, -1.0, -1.0, 1.0])
        return np.concatenate([two_port.ravel(), np.zeros(network.nodes)])

    def _find_links(self, network: Network) -> BranchLinks:
        channels, ends = self.channels, 2 * network.branches
        on_branch = np.flatnonzero(channels.branch_end != NO_BRANCH)
        at_node = sparse.csr_array(
            (np.ones(ends), (network.ends.ravel(), np.arange(ends))), shape=(network.nodes, ends)
        )
        injection, injection_end = at_node[channels.at[self.injections]].nonzero()
        channel = np.concatenate([on_branch, self.injections[injection]])
        branch_end = np.concatenate([channels.branch_end[on_branch], injection_end]).astype(np.int64)
        order = np.argsort(branch_end, kind="stable")
        branch, end = np.divmod(branch_end[order], 2)
        return BranchLinks(
            np.searchsorted(branch, np.arange(network.branches + 1)), channel[order], branch, end
        )
