"""Reading and writing files. Every format that we write carries a version."""
