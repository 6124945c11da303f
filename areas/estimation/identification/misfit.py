"""Where the model does not fit: the nodes at which several meters are dropped again and again."""

from typing import ClassVar

import numpy as np
from scipy import sparse

from areas.estimation.channels import NO_BRANCH
from areas.estimation.layout import ChannelLayout
from areas.estimation.scan import DROPPED, WEIGHTED_RESIDUAL, Scan
from cases.arrays import Bools, Ints
from cases.measurements.meters import PMUS

HELD_HOURS = 6  # A node stays marked for this long, so that the mark does not flicker.


class MeterSites:
    """A site is one instrument, such as the P and the Q at a branch end, whose readings may fail together.

    Attributes:
        of_channel: (channels,) each channel's site.
        nodes: (sites, nodes) 1 at the node of a site, or at both ends of its branch.
    """

    def __init__(self, layout: ChannelLayout, ends: Ints, nodes: int) -> None:
        channels = layout.channels
        instrument = np.zeros(len(channels), np.int64)
        instrument[layout.metered], instrument[layout.channels_of(*PMUS)] = 1, 2
        identity = np.column_stack([instrument, channels.at, channels.branch_end])
        _, first, site = np.unique(identity, axis=0, return_index=True, return_inverse=True)
        self.of_channel = site.ravel()  # NumPy 2.0.0 returns a column.
        at_nodes = np.zeros((len(first), nodes), bool)
        at_nodes[np.arange(len(first)), channels.at[first]] = True
        on_branch = np.flatnonzero(channels.branch[first] != NO_BRANCH)
        at_nodes[on_branch[:, None], ends[channels.branch[first[on_branch]]]] = True
        self.nodes = sparse.csr_array(at_nodes).astype(np.float32)

    def count_at_nodes(self, chosen: Bools) -> Ints:
        """From (steps, channels) to (steps, nodes): how many sites at each node have a chosen channel."""
        step, channel = np.nonzero(chosen)
        sites = np.zeros((len(chosen), self.nodes.shape[0]), np.float32)
        sites[step, self.of_channel[channel]] = 1
        counts: Ints = sites @ self.nodes
        return counts

    def touching(self, nodes: Bools) -> Bools:
        """(channels,) those whose site is at one of these nodes."""
        touches: Bools = (self.nodes @ nodes > 0)[self.of_channel]
        return touches


class MisfitFinder:
    """Attributes:
    was_dropped: (channels,) in the last scan.
    marked_until: (nodes,) the first step at which each is no longer marked.
    """

    remembers: ClassVar = {"was_dropped": "was_dropped", "marked_until": "marked_until"}

    def __init__(self, sites: MeterSites, steps_per_day: int) -> None:
        self.sites, self.held_steps = sites, HELD_HOURS * steps_per_day // 24
        self.was_dropped = np.zeros(len(sites.of_channel), bool)
        self.marked_until = np.zeros(sites.nodes.shape[1], np.int64)

    def advance(self, first_step: int, fitted: Scan) -> Bools:
        """(steps, nodes) where the model does not fit."""
        dropped = np.vstack([self.was_dropped, fitted.status == DROPPED])
        self.was_dropped, again = dropped[-1], dropped[1:] & dropped[:-1]
        steps = first_step + np.arange(len(again))[:, None]
        unsolved = np.isinf(fitted.summary[:, [WEIGHTED_RESIDUAL]])
        if not again.any():
            return (steps < self.marked_until) | unsolved
        until = np.where(self.sites.count_at_nodes(again) >= 2, steps + self.held_steps, self.marked_until)
        until = np.maximum.accumulate(until, axis=0)
        self.marked_until = until[-1]
        marked: Bools = (steps < until) | unsolved
        return marked
