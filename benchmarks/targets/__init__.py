"""Each module has `targets()`, which yields the `Target`s that it measures."""
