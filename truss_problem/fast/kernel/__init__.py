"""The compiled part of a node's evaluation. One-letter names follow the formulas in docs/method.md."""
