"""Starting, checking and ending the ranks of an MPI job."""
