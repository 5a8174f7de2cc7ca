"""Labelled expressions and the sparse program that they compile to."""
