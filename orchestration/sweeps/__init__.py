"""Average run lengths by Monte Carlo: the grid, the runs, the tuning of limits, and the statistics."""
