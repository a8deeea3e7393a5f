"""The graph of nodes, and the two engines that execute it. Actors import this package, so it stays light."""
