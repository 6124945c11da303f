"""A grid as its user knows it: buses with ids, loads, generators and limits, on top of a network."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from cases.arrays import Bools, Complexes, Floats, Ints
from cases.capability import LimitedUnit
from cases.network import PQ, Network
from cases.open_branches import OpenBranches, OpenSwitches
from cases.remote_control import RemoteControl
from cases.tap_changers import TapChanger


@dataclass(frozen=True, eq=False)
class Grid:
    """A grid as it was read. Arrays over buses follow the order of the user's file.

    Buses and nodes differ: closed switches fuse several buses into one node, open switches and
    three-winding transformers add hidden nodes, which are no bus, and a bus without supply has no node.

    Attributes:
        bus_ids: (buses,) the file's integer ids.
        node: (buses,) each bus's node in `network`, or −1 for a bus without supply.
        load_p_mw, load_q_mvar: (buses,) the case's load.
        gen_p_mw, gen_q_mvar: (buses,) the case's generation, summed over the generators in service.
        has_generator: (buses,) whether a generator or an external grid is in service there.
        q_min_mvar, q_max_mvar: (buses,) limits of the reactive generation at the case's active power. They
            may be infinite, and equal `gen_q_mvar` at a bus that holds no voltage.
        vm_min_pu, vm_max_pu: (buses,) voltage limits, NaN where there are none.
        area_ids: (buses,) the file's own area column.
        branch_ids: (branches,) text: the row in a MATPOWER file, from 1, or "line 3" and the like.
        rating_mva: (branches,) NaN where there is none.
        notes: what the reader dropped or assumed, in sentences for the user.
        tap_ratio: (branches,) a transformer's ratio in pu, as in MATPOWER's branch table, and NaN for a line.
            Changing it from r0 to r divides y_ff by (r / r0)², and y_ft and y_tf by r / r0.
        shunt_mvar: (buses,) what the case's shunts inject at 1 pu. The shunt of a ward is not counted.
        open_branches: the branches that are open or out of service.
        open_switches: the branches in `branch_ids` that are open at one end.
        limited_units: the units whose reactive limits `q_min_mvar` and `q_max_mvar` do not fully describe.
        p_max_mw: (buses,) the most that the generators in service can give. It may be infinite.
        remote_control: the plants that regulate another bus. In `network` they hold their own.
        limits_release: whether a generator at a reactive limit may return to its set point, as in PSS/E.
        stored_voltage: (buses,) the phasors in a PSS/E, CGMES, UCTE or XIIDM file, NaN where it has none.
            It is None for other grids, and if the file holds a flat start.
        bus_names: (buses,) the file's names of the buses if it does not number them, and otherwise empty.
        base_kv: (buses,) the line-to-line voltage that is 1 pu, NaN where the file gives none.
        tap_changers: of the transformers, open or closed, whose positions the file describes.
    """

    name: str
    base_mva: float
    network: Network
    bus_ids: Ints
    node: Ints
    load_p_mw: Floats
    load_q_mvar: Floats
    gen_p_mw: Floats
    gen_q_mvar: Floats
    has_generator: Bools
    q_min_mvar: Floats
    q_max_mvar: Floats
    vm_min_pu: Floats
    vm_max_pu: Floats
    area_ids: Ints
    branch_ids: tuple[str, ...]
    rating_mva: Floats
    notes: tuple[str, ...] = ()
    tap_ratio: Floats = field(default_factory=lambda: np.empty(0))
    shunt_mvar: Floats = field(default_factory=lambda: np.empty(0))
    open_branches: OpenBranches = field(default_factory=OpenBranches)
    open_switches: OpenSwitches = field(default_factory=OpenSwitches)
    limited_units: tuple[LimitedUnit, ...] = ()
    p_max_mw: Floats = field(default_factory=lambda: np.empty(0))
    remote_control: RemoteControl = field(default_factory=RemoteControl)
    limits_release: bool = False
    stored_voltage: Complexes | None = None
    bus_names: tuple[str, ...] = ()
    base_kv: Floats = field(default_factory=lambda: np.empty(0))
    tap_changers: tuple[TapChanger, ...] = ()

    def __post_init__(self) -> None:
        """Give the optional arrays that were left out their full length."""
        if not len(self.tap_ratio):
            object.__setattr__(self, "tap_ratio", np.full(len(self.branch_ids), np.nan))
        if not len(self.shunt_mvar):
            object.__setattr__(self, "shunt_mvar", np.zeros(len(self.bus_ids)))
        if not len(self.base_kv):
            object.__setattr__(self, "base_kv", np.full(len(self.bus_ids), np.nan))
        if not len(self.p_max_mw):
            object.__setattr__(self, "p_max_mw", np.where(self.has_generator, np.inf, 0.0))

    def __repr__(self) -> str:
        return f"<Grid {self.name}: {len(self.bus_ids)} buses, {self.network.branches} branches>"

    @property
    def supplied_buses(self) -> Ints:
        """The positions of the buses that have a node."""
        return np.flatnonzero(self.node >= 0)

    @property
    def load_buses(self) -> Ints:
        """The positions of the supplied buses with load."""
        return np.flatnonzero(((self.load_p_mw != 0) | (self.load_q_mvar != 0)) & (self.node >= 0))

    @property
    def generator_buses(self) -> Ints:
        """The positions of the supplied buses with a generator."""
        return np.flatnonzero(self.has_generator & (self.node >= 0))

    @property
    def node_bus(self) -> Ints:
        """The position of the first bus on each node (nodes,), or −1 for a hidden node."""
        first = np.full(self.network.nodes, -1)
        buses = self.supplied_buses[::-1]
        first[self.node[buses]] = buses
        return first

    @property
    def hidden_injection_nodes(self) -> Ints:
        """The hidden nodes that inject power, such as the internal source of an extended ward."""
        return np.flatnonzero((self.node_bus < 0) & (self.network.kind != PQ))

    def to_nodes(self, power: Complexes) -> Complexes:
        """Sum powers (snapshots, buses) in MW or MVA into powers (snapshots, nodes) in per unit."""
        buses = self.supplied_buses
        entries = (np.full(len(buses), 1 / self.base_mva), (self.node[buses], buses))
        summing = sparse.csr_array(entries, shape=(self.network.nodes, len(self.node)))
        return np.ascontiguousarray((summing @ power.T).T)
