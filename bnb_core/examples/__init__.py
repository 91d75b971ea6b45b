"""Two small plugins to read, copy and try strategies on: `knapsack` and `tsp`."""
