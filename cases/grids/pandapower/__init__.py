"""Read pandapower networks.

`files` gives a file's tables, and `net` builds the grid from what `elements` and `branches` find in them.
Only `net` and `branches` import pandapower, which takes a second or more.
"""
