"""A plant and its controller as one loop. `base` has the interface, and `close` picks the kind."""
