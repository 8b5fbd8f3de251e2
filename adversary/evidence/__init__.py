"""What a verdict rests on: a replayed witness, a checked certificate, and their weighing."""
