"""Case files and studies built on the models."""
