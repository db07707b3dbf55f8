"""Seeing which stages a route solves, and on which threads."""

import threading

from pyomo_fuzzy.routes.matrix import MatrixRoute


def watch(monkeypatch, route=MatrixRoute, before=lambda layout: None):
    """Return a list that gets the label and the thread of each solve by `route`."""
    real, seen = route.solve, []

    def solve(self, layout, deadline):
        seen.append((layout.stage.label, threading.current_thread().name))
        before(layout)
        return real(self, layout, deadline)

    monkeypatch.setattr(route, "solve", solve)
    return seen
