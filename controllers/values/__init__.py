"""Value iteration on the information state."""
