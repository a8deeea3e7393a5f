"""Speed beside the peers, and behaviour at scale. docs/performance.md holds the results."""
