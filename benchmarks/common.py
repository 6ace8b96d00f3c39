"""Timing, tables and options that the benchmarks share."""

import argparse
import csv
import sys
import time
from pathlib import Path

import numpy as np
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from threadpoolctl import threadpool_limits

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "benchmarks" / "results"


def timed(function, *args, repeats=1):
    """The function's result, and the least time it took with one BLAS thread."""
    times = []
    with threadpool_limits(1):
        for _ in range(repeats):
            start = time.perf_counter()
            result = function(*args)
            times.append(time.perf_counter() - start)
    return result, min(times)


def peak_mib():
    """The most memory that this process has held."""
    import resource  # which Windows lacks, and most benchmarks do not need

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def table(header, rows):
    """Print a Markdown table, a row at a time."""
    print()
    for row in [header, ["---"] * len(header)]:
        print("|", " | ".join(row), "|")
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)


def record(name, header, rows):
    """Write a table of single sets to benchmarks/results."""
    rows = list(rows)  # before the file is emptied
    with (RESULTS / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def comparison(title, sets, measure, quality, third, without=()):
    """Record each set's figures, and print each method's means and total time.

    `measure(X, y)` gives {method: (quality, seconds, third)}, and `quality` and `third`
    name those numbers. The sets `without` are left out of a further mean.
    """
    results = {name: measure(X, y) for name, X, y in sets}
    methods = list(next(iter(results.values())))
    numbers = np.array([list(result.values()) for result in results.values()])
    qualities, seconds, thirds = np.moveaxis(numbers, -1, 0)

    rows = [
        [name, method, *formatted(figures, ".4g")]
        for name, result in results.items()
        for method, figures in result.items()
    ]
    record(title, ["set", "method", quality, "seconds", third], rows)

    columns = {title: methods, quality: formatted(qualities.mean(axis=0), "#.4g")}
    if without:
        others = qualities[[name not in without for name in results]]
        heading = "without " + " and ".join(without)
        columns[heading] = formatted(others.mean(axis=0), "#.4g")
    columns[third] = formatted(thirds.mean(axis=0), ".3f")
    columns["total seconds"] = formatted(seconds.sum(axis=0), ".1f")
    table(list(columns), zip(*columns.values(), strict=True))


def formatted(numbers, style):
    return ["none" if np.isnan(number) else format(number, style) for number in numbers]


def normal(n, d, seed=0):
    return np.random.default_rng(seed).standard_normal((n, d))


def data_folder(description, required=True):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--data", type=Path, required=required, help="the folder of docs/benchmarks.md"
    )
    return parser.parse_args().data


def labelled_sets(folder):
    """(name, X, y) for each .npz file in the folder."""
    paths = sorted(folder.glob("*.npz"), key=lambda path: path.stem.lower())
    if not paths:
        raise SystemExit(f"No .npz files in {folder}. See docs/benchmarks.md.")
    for path in paths:
        with np.load(path) as arrays:
            yield path.stem, arrays["X"], arrays["y"]


def many_classes(folder):
    return [
        *labelled_sets(folder / "multiclass"),
        ("digits", *load_digits(return_X_y=True)),
    ]


def split_once(X, y, most=4000, seed=0):
    """A stratified 70/30 split of at `most` so many rows."""
    size = min(len(X), most)
    sizes = {"train_size": size - int(0.3 * size), "test_size": int(0.3 * size)}
    return train_test_split(X, y, **sizes, stratify=y, random_state=seed)


def algorithm_1(X, Z, delta, count=1000):
    """The baseline: the paper's Algorithm 1 on fixed directions, in plain NumPy."""
    n, d = X.shape
    U = normal(count, d)
    U /= np.linalg.norm(U, axis=1, keepdims=True)
    projections, row = U @ X.T, np.arange(count)
    depths = []
    for z in Z:
        gaps = np.sort(np.maximum((U @ z)[:, None] - projections, 0), axis=1)
        costs = np.cumsum(gaps, axis=1)
        k = np.minimum((costs < delta * n).sum(axis=1), n - 1)
        part = (delta * n - costs[row, k]) / np.maximum(gaps[row, k], 1e-300)
        depths.append(min(np.min(k + 1 + part) / n, 1))
    return np.array(depths)


def baseline_seconds(d):
    """The baseline's time for one query, on 1000 normal rows at delta = 0.1."""
    return timed(algorithm_1, normal(1000, d), normal(50, d, 1), 0.1, repeats=3)[1] / 50


def peer_depth(X):
    """The sample loaded into the data-depth package; None, with a note, without it."""
    try:
        from depth.model import DepthEucl
    except ImportError:
        print("Skipped: data-depth is not installed. See docs/benchmarks.md.")
        return None
    return DepthEucl().load_dataset(X)
