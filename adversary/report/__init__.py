"""Showing a result: as text, as plots and as a page."""
