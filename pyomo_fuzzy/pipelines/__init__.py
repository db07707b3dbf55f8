"""Ways in for those who cannot call the package: a solver's name, and a command."""
