"""One file for each method, with its transformation where it has one, and `solve`."""
