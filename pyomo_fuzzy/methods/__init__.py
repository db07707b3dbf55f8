"""The steps that the methods share, a file for each method with its options, and `solve`."""
