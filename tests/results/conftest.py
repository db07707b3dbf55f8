import matplotlib.pyplot as plt
import pytest


@pytest.fixture(autouse=True)
def _figures_are_drawn_offscreen():
    plt.switch_backend("agg")
    yield
    plt.close("all")
