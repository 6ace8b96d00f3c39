"""`screen` on real tables with slipped decimal points, with gaps, and at scale."""

import resource
import warnings

import numpy as np
import pandas as pd
from common import table, timed
from real_tables import TABLES, read, slipped
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.ensemble import IsolationForest
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from drhd import screen


def forest(frame):
    """The usual recipe: dummies, medians for the gaps, and `IsolationForest`."""
    dummies = OneHotEncoder(sparse_output=False, max_categories=30)
    text = make_column_selector(dtype_exclude=["number", "bool"])
    encode = make_column_transformer(
        (dummies, text), remainder=SimpleImputer(strategy="median")
    )
    return (
        make_pipeline(encode, IsolationForest(random_state=0)).fit_predict(frame) == -1
    )


def slips(seeds=3):
    """Shares: slips flagged, the right column among them, and other rows flagged."""
    means = []
    for name in TABLES:
        found = []
        for seed in range(seeds):
            frame, wrong = slipped(name, seed)
            named = screen(frame).to_frame()["column"].reindex(frame.index)
            flagged, is_slip, peer = named.notna(), wrong.notna(), forest(frame)
            right = (named == wrong)[flagged & is_slip]
            shares = (
                flagged[is_slip],
                right,
                flagged[~is_slip],
                peer[is_slip],
                peer[~is_slip],
            )
            found.append([share.mean() for share in shares])
        means.append(np.nanmean(found, axis=0))
        yield name, *(f"{share:.1%}" for share in means[-1])
    yield "**mean**", *(f"**{share:.1%}**" for share in np.mean(means, axis=0))


def mixed(n):
    """20 columns: normal, skewed, counts and text, with 5% of the cells missing."""
    rng = np.random.default_rng(0)
    latent = rng.normal(size=(20, n)) + rng.normal(size=n)
    names = np.array([*"abcdef"], dtype=object)
    columns = [
        *latent[:8],
        *np.exp(latent[8:13] / 2),
        *rng.poisson(np.exp(latent[13:16] / 3)),
    ]
    columns += [*names[(latent[16:] + 3).clip(0, 5).astype(int)]]
    frame = pd.DataFrame({f"c{j}": column for j, column in enumerate(columns)})
    return frame.mask(rng.random(frame.shape) < 0.05)


def times():
    for n in 10**5, 10**6:
        ours = timed(screen, frame := mixed(n))[1]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
        theirs = timed(forest, frame)[1]
        yield f"{n:,}", f"{ours:.1f} s", f"{ours / theirs:.1f}", f"{peak:.0f} MiB"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    table(
        [
            "table",
            "slips flagged",
            "right column",
            "others flagged",
            "forest: slips",
            "others",
        ],
        slips(),
    )
    cards = screen(read("AER/CreditCard")).to_frame()
    infants = (cards["column"] == "age") & (pd.to_numeric(cards["value"], "coerce") < 2)
    print(f"\nAER/CreditCard: {infants.sum()} of 7 infants, among {len(cards)} rows.")
    table(["rows", "time", "against the forest", "peak memory"], times())
