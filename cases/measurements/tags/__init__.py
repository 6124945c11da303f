"""SCADA exports and PMU streams, whose tags a tags file maps to kinds, elements and units."""
