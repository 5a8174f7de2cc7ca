"""Optimise energy storage that households and microgrids share."""
