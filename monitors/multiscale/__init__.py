"""Wavelet scales, a detector on each, and the coordinator that joins them."""
