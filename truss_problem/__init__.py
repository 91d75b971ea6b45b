"""Robust truss topology design, solved to proven optimality."""
