"""Speed targets, scenarios and peers. Run `python -m benchmarks`."""
