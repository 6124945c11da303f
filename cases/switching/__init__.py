"""A network whose breakers, taps and shunts change: its model, the changes, and the files that give them."""
