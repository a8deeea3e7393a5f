import numpy as np
import pytest
from scipy.signal import lfilter


@pytest.fixture(scope="session")
def process():
    """Rows of six tags that follow two autocorrelated causes, each tag on a scale of its own."""
    mixing = np.random.default_rng(0).normal(size=(2, 6))

    def rows(count, seed, memory=0.7):
        random = np.random.default_rng(seed)
        causes = lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=(count + 200, 2)), axis=0)[200:]
        return (causes @ mixing + 0.2 * random.normal(size=(count, 6))) * 10.0 ** np.arange(-2, 4) + 50

    return rows
