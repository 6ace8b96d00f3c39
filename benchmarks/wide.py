"""Time on wide and long tables beside a forest, and the gain of a second core."""

import argparse
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from common import labelled_sets, normal, peak_mib, record, table, timed
from sklearn.ensemble import IsolationForest, RandomForestClassifier
from threadpoolctl import threadpool_limits

from drhd import (
    DDClassifier,
    DepthOutlierDetector,
    KernelDepth,
    RobustHalfspaceDepth,
    screen,
)

FACTORS = 5
MISSING_SHARE = 0.05
# A set with at least this many rows is a large one.
LARGE_ROWS = 5000
# The length of the job that two workers share, on one thread: safely over ten seconds.
JOB_SECONDS = 13
# Its size comes from a trial run that lasts at least this long.
PILOT_SECONDS = 1
# The host's speed drifts, so each time is the least of this many turns.
TURNS = 3
# The control's matrix products, which take about two seconds.
CONTROL_PRODUCTS = 400


def factor_table(n, d, missing_share=0.0):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, FACTORS)) @ rng.normal(size=(FACTORS, d))
    X += rng.normal(size=(n, d))
    X[rng.random((n, d)) < missing_share] = np.nan
    return X


def text_table(n, d, n_levels):
    rng = np.random.default_rng(0)
    levels = np.array([f"level {k}" for k in range(n_levels)])
    return pd.DataFrame({f"column {j}": rng.choice(levels, n) for j in range(d)})


def forest(X):
    return IsolationForest(random_state=0).fit_predict(X)


def detector(X, depth="halfspace"):
    return DepthOutlierDetector(depth=depth).fit_predict(X)


def classify(classifier, X):
    return classifier.fit(X, X[:, 0] > np.median(X[:, 0])).predict(X + 0.1)


def seconds(function, X, repeats=2):
    return timed(function, X, repeats=repeats)[1]


def ratio_row(what, time_taken, base, base_time):
    ratio = time_taken / base_time
    return what, f"{time_taken:.2f} s", base, f"{base_time:.2f} s", f"{ratio:.1f}"


def in_new_process(function, *args):
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def against_forest(options):
    def rows():
        for name, missing_share in [
            ("2000 × 300", 0),
            ("the same with missing cells", MISSING_SHARE),
        ]:
            X = factor_table(2000, 300, missing_share)
            own = seconds(detector, X, repeats=3)
            yield ratio_row(f"detector, {name}", own, "forest", seconds(forest, X, 3))

        base = "the detector with missing cells"
        yield ratio_row("`screen`, with missing cells", seconds(screen, X), base, own)
        text = seconds(screen, text_table(2000, 40, n_levels=30))
        yield ratio_row("`screen`, 2000 × 40 of text, 30 levels", text, base, own)

        X = factor_table(100_000, 40)
        base_time = seconds(forest, X)
        for name, function in [("detector", detector), ("`screen`", screen)]:
            own = seconds(function, X)
            yield ratio_row(f"{name}, 100,000 × 40", own, "forest", base_time)

    table(["work", "time", "against", "its time", "ratio"], rows())


def peak_of_detector(n, d):
    return seconds(detector, factor_table(n, d), repeats=1), peak_mib()


def more_columns(options):
    """Tables with more columns than rows."""
    rows = [
        [f"{d:,}", *in_new_process(peak_of_detector, 100, d)]
        for d in (5000, 20_000, 100_000)
    ]
    rows = [[d, f"{spent:.1f} s", f"{peak:.0f} MiB"] for d, spent, peak in rows]
    table(["columns of 100 rows", "the detector", "peak memory"], rows)

    X = factor_table(200, 2000)
    base_time = seconds(forest, X, repeats=5)
    rows = []
    for depth in ("halfspace", "kernel", "axes", "all"):
        own = seconds(partial(detector, depth=depth), X, repeats=3)
        rows.append(ratio_row(f"{depth}, 200 × 2000", own, "forest", base_time))

    X = factor_table(100, 1000)
    own, base_time = (
        seconds(partial(classify, classifier), X, repeats=5)
        for classifier in (DDClassifier(), RandomForestClassifier(random_state=0))
    )
    rows.append(ratio_row("`DDClassifier`, 100 × 1000", own, "forest", base_time))
    table(["work", "time", "against", "its time", "ratio"], rows)


def at_two_widths(function, n, missing_share):
    """Seconds at 300 columns and at 1000, and the process's peak MiB."""
    narrow = seconds(function, factor_table(n, 300, missing_share))
    wide = seconds(function, factor_table(n, 1000, missing_share), repeats=1)
    return narrow, wide, peak_mib()


def widths(options):
    def rows():
        for name, function in [("detector", detector), ("`screen`", screen)]:
            for n, missing_share in [(100, 0), (2000, MISSING_SHARE)]:
                what = f"{name}, {n} rows" + (
                    " with missing cells" if missing_share else ""
                )
                narrow, wide, peak = in_new_process(
                    at_two_widths, function, n, missing_share
                )
                times = f"{narrow:.2f} s", f"{wide:.2f} s", f"{wide / narrow:.1f}"
                yield what, *times, f"{peak:.0f} MiB"

    record(
        "widths",
        ["work", "300 columns", "1000 columns", "ratio", "peak memory"],
        rows(),
    )


def large_sets(options):
    if options.data is None:
        print("\nSkipped the large outlier sets, which need --data.")
        return
    times = {
        name: (seconds(detector, X), seconds(forest, X))
        for name, X, _ in labelled_sets(options.data / "outliers")
        if len(X) >= LARGE_ROWS
    }
    times["all"] = np.sum(list(times.values()), axis=0)
    rows = (
        (name, f"{own:.2f} s", f"{peer:.2f} s", f"{own / peer:.1f}")
        for name, (own, peer) in times.items()
    )
    record("long_sets", ["set", "detector", "forest", "ratio"], rows)


def matrix_products(count):
    matrix = normal(500, 500)
    with threadpool_limits(1):
        for _ in range(count):
            matrix @ matrix


def control_times(pool):
    """Seconds for pure matrix products in one running process, and shared by two."""
    times = []
    for shares in ([CONTROL_PRODUCTS], [CONTROL_PRODUCTS // 2] * 2):
        start = time.perf_counter()
        list(pool.map(matrix_products, shares))
        times.append(time.perf_counter() - start)
    return times


def queries_that_last(depth, duration):
    """How many queries take so many seconds. Few would overstate the time of each."""
    m = 1000
    while True:
        elapsed = seconds(depth.score_samples, normal(m, 10, seed=1))
        if elapsed >= PILOT_SECONDS:
            return int(m * duration / elapsed)
        m *= 2


def with_two_jobs(depth, m):
    """Seconds on one thread, and on two workers: at their start, and once they run."""
    Z = normal(m, 10, seed=2)
    expected, serial = timed(depth.score_samples, Z)
    times = [serial]
    depth.set_params(n_jobs=2)
    for _ in range(2):
        depths, parallel = timed(depth.score_samples, Z)
        np.testing.assert_array_equal(depths, expected)
        times.append(parallel)
    return times


def second_core_row(kind, pool):
    depth = kind().fit(normal(1000, 10))
    m = queries_that_last(depth, JOB_SECONDS)
    controls = []
    runs = []
    for _ in range(TURNS):
        controls.append(control_times(pool))
        runs.append(in_new_process(with_two_jobs, depth, m))

    alone, shared = np.min(controls, axis=0)
    control = alone / shared
    serial, first, later = np.min(runs, axis=0)
    gains = [serial / first, serial / later]
    cells = [f"{gain:.2f} ({gain / control:.0%})" for gain in gains]
    return f"`{kind.__name__}`", f"{serial:.1f} s", f"{control:.2f}", *cells


def second_core(options):
    header = ["depth", "one thread", "control's gain", "first call", "later call"]
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        control_times(pool)  # this starts both processes
        kinds = [RobustHalfspaceDepth, KernelDepth]
        table(header, (second_core_row(kind, pool) for kind in kinds))


PARTS = {
    # These two come first, since a new process inherits its parent's peak memory.
    "widths": widths,
    "columns": more_columns,
    "forest": against_forest,
    "sets": large_sets,
    "cores": second_core,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of docs/benchmarks.md")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    options = parser.parse_args()
    warnings.simplefilter("ignore")  # some sets have repeated rows
    for part in options.parts:
        PARTS[part](options)
