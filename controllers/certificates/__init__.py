"""Storage functions that bound a loop's gain, each with a rigorous check and a search."""
