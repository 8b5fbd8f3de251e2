"""A quadratic storage for loops with smooth nonlinearities, or too many switches to list.

`reading` and `certificate` are all that a proof rests on. The rest searches.
"""
