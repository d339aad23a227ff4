import numpy as np
from scipy import special


def draw(rng, effect, spread):
    truth = np.array([effect, 0.0])
    return {"x": truth + spread * rng.normal(size=(9, 2)), "truth": truth}


def fit(x):
    if x[0, 1] > 1.5 * x[:, 1].std():
        raise ValueError("an outlier")
    mean, se = x.mean(axis=0), x.std(axis=0, ddof=1) / 3
    half, pvalues = se * special.stdtrit(8, 0.975), 2 * special.stdtr(8, -abs(mean / se))
    return {"adjusted_pvalues": pvalues, "estimates": mean, "low": mean - half, "high": mean + half}
