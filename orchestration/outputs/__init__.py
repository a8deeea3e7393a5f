"""The driver's end of a run: the output folder, and all that is written into it."""
