"""The command line. It imports numerical packages only once a command runs."""
