"""Read tables: from bytes to cells, and from cells to numbers and times.

A table passes through these modules in order:

1. `sources` opens files and archives, and `formats` splits them into `cells`.
2. `time_columns` finds the columns that give the time, and `row_times` reads them with the help of `dates`.
3. `numbers` parses the values.
4. `interval_ends` tells starts from ends, `clock` converts the times to UTC, and `regular` puts the rows on
   an even time grid.

`table` reads small side files, which have no time grid.
"""
