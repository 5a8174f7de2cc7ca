"""Routing, the back ends, the drivers, diagnosis and comparison."""
