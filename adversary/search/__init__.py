"""The search: explore for candidates, refine them, and replay the best.

A search is a sequence of starts, planned in rounds (`schedule`). The `searcher` runs each with one
of the `methods`, and polishes what it finds. Nothing in here knows a particular plant.
"""
