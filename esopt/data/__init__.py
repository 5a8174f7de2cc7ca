"""Input rules, time, tariffs and file readers."""
