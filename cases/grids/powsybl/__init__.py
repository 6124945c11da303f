"""CGMES, UCTE and XIIDM files, from the tables of pypowsybl, which is imported only to read one."""
