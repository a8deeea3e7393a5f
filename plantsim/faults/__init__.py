"""Faults: what they are, how they are drawn per lane, and what they do to a signal."""
