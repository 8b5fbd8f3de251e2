"""The built-in classes of plants."""
