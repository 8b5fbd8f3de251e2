"""One file for each public verb. `_searched` and `_given` hold the flows that they share."""
