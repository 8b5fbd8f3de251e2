"""python-control and scipy.signal systems as plants and controllers, in their own numbers."""
