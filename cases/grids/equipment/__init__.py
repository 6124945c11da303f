"""Grids from lists of equipment, which is how PSS/E, CGMES, UCTE and XIIDM files describe them."""
