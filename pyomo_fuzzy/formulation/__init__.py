"""Finding soft rows, writing and solving grade rows, z0 and z1, and the bounds on M."""
