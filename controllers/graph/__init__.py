"""CasADi graphs: tracing users' code into one, and reading it exactly or mode by mode."""
