"""Trend episodes and their hidden Markov models (Sammaknejad and Huang)."""
