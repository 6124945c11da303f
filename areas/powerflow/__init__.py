"""Power flow on a fixed topology, for many snapshots at once."""
