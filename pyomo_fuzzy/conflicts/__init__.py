"""Rows and bounds that cannot hold together, and the searches for them."""
