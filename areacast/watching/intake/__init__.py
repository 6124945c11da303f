"""From the files in the inbox, and the frames of PMUs, to closed scans in the journal."""
