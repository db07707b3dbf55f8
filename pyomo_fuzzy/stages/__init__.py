"""One optimisation as data, and the one place that turns it into rows."""
