"""Many machines: finding each one's data, comparing it with its peers, and ranking them."""
