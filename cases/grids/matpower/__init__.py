"""Read MATPOWER cases. `files` gives the tables, `checks` names their faults, and `tables` builds a grid."""
