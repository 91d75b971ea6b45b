"""Search on Ray. The only place that imports it."""
