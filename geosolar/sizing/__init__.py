"""Off-grid systems: energy balance, cost and the search for the cheapest."""
