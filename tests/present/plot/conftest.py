import pytest
from matplotlib.figure import Figure


@pytest.fixture
def figure():
    """Drawn at the end, because Matplotlib finds most faults only then."""
    figure = Figure()
    yield figure
    figure.draw_without_rendering()
