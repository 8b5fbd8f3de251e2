"""Runnable experiments, written against the public API only."""
