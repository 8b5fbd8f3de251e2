"""The ways to explore. A method is a file with an `explore` function, and a row of `table`."""
