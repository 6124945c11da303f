"""Split the bytes of each file format into cells under their headings."""
