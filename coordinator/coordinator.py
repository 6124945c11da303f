"""The coordinator holds the exponential weights, and directs the conversion to loads and flows."""

from collections.abc import Sequence
from typing import ClassVar

from areas.messages import BoundaryReport
from areas.options import AreaOptions
from cases.switching.network import SwitchableNetwork
from coordinator.conversion import Directions
from coordinator.decomposition import AreaIndexMap
from coordinator.state_trust import StateTrust
from coordinator.topology import TopologyJoiner
from coordinator.weights import GridWeights


class Coordinator:
    """It sees only the areas' boundaries. Step 6 needs the whole grid, and is `coordinator.conversion`."""

    remembers: ClassVar = {"shared_states": "weights.by_owner", "topology": "joiner", "trust": "trust"}

    def __init__(
        self, network: SwitchableNetwork, index_maps: Sequence[AreaIndexMap], options: AreaOptions
    ) -> None:
        self.joiner = TopologyJoiner(network, index_maps)
        self.weights = GridWeights(index_maps, options)
        self.trust = StateTrust(network, options.steps_per_day)

    def advance(self, first_step: int, reports: Sequence[BoundaryReport]) -> Directions:
        """Take the areas' reports of one block through step 5."""
        # Step 5: combine the predictions of each shared state with exponential weights.
        combined = self.weights.combine(reports)
        # For step 6: say which network is in force, and whether the states' past belongs to another.
        topology = self.joiner.join(reports)
        is_distrusted = self.trust.advance(first_step, len(topology.misfit), topology.configurations)
        return Directions(combined, topology, is_distrusted)
