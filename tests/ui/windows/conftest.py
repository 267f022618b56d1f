import gc

import pytest


@pytest.fixture(autouse=True)
def _no_collection_while_qt_paints():
    """As in the application: a window that is collected in mid-paint, or by another thread, crashes the process."""
    gc.disable()
    yield
    gc.collect()
    gc.enable()
