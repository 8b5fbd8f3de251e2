"""The benchmark: `python -m studies.benchmark`."""
