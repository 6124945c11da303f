"""`areacast plan`: a grid's areas and PMUs for the user, with their picture."""
