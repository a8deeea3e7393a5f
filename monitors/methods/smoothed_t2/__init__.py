"""The score of `residual` with a fixed limit, which is also the screen for upsets in other detectors' normal data."""
