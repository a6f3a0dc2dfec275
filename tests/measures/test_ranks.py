import numpy as np
import pytest
from scipy import stats

from liqmon.measures.ranks import percentiles, rank_correlation


@pytest.mark.parametrize("seed", range(5))
def test_ranks_with_ties_against_scipy(seed):
    one, other = np.random.default_rng(seed).integers(8, size=(2, 30)).astype(float)
    assert percentiles(one) == pytest.approx(stats.rankdata(one) / 30)
    assert rank_correlation(one, other) == pytest.approx(stats.spearmanr(one, other).statistic)
    assert rank_correlation(one, np.ones(30)) is rank_correlation(one[:2], other[:2]) is None
