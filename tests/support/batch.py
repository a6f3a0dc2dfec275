import numpy as np


def batch_index(frame, window, min_history, min_series, max_carry, sd_floor):
    """The last day's index, straight from the definition."""
    recent = frame.ffill(limit=max_carry).tail(window)
    recent = recent.loc[:, recent.iloc[-1].notna() & (recent.count() >= min_history)]
    if recent.shape[1] < min_series:
        return None
    z = (recent.iloc[-1] - recent.mean()) / recent.std().clip(lower=sd_floor)
    values, vectors = np.linalg.eigh(recent.corr().fillna(0))
    v = vectors[:, -1] * np.sign(vectors[:, -1].sum())
    return -(v @ z) / np.sqrt(values[-1])
