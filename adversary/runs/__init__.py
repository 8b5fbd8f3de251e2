"""Carrying out a search: workers, stopping, and checkpoints."""
