"""The small part of MATLAB that case files use, read as data. Nothing in a file is executed."""
