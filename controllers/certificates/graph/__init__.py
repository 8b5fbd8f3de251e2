"""A storage function with a piece for each node of a graph, for loops that are affine by modes.

`check` is all that a proof rests on, with the loop's `Automaton`. The rest searches.
"""
