"""PSS/E cases: RAW files of versions 30 to 35, and RAWX."""
