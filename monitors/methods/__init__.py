"""Detectors that work on one scale."""
