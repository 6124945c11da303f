"""Learning what is wrong for days on end: the parameters of lines, and the bias and noise of meters."""
