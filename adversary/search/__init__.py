"""The search: explore for candidates, refine them, and verify the best.

A search is a sequence of starts (`starts`), planned in rounds (`schedule`). Nothing in here knows
a particular plant.
"""
