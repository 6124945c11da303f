"""From the settings to a prepared run, new or resumed. This happens on rank 0, before anything is written."""
