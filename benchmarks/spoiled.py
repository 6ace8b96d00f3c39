"""A hundred real tables, as they come and with cells spoiled in five ways.

Nearly all their cells are right, so what is flagged as they come is nearly all noise.
The constants of `screen` were chosen on the first table, the third, and so on. The
other half is held out. outliertree is measured too, if it is installed.
"""

import warnings
from importlib.util import find_spec

import numpy as np
import pandas as pd
from common import table as print_table
from real_tables import SPOILED_TABLES, read
from sklearn.ensemble import ExtraTreesRegressor

from drhd import screen

# slip: ten times too large or small. code: -999. stray: another row's value, which is
# ordinary alone. misspelt: a common category is mistyped. junk: text such as "12o".
FAULTS = ("slip", "code", "stray", "misspelt", "junk")
MOST_ROWS = 2000
# Each fault that a table allows goes into one row in this many, and into two at least.
ROWS_PER_FAULT = 200
# outliertree gets no category with more levels, as it would not finish.
PEER_LEVELS = 100


def as_it_comes(name):
    table = read(name)
    rows = table.sample(min(len(table), MOST_ROWS), random_state=0)
    return rows.sort_index().reset_index(drop=True)


def is_predictable(table, name):
    """Whether a forest tells 98% of a column to within 0.4 standard deviations."""
    known = table[table[name].notna()]
    numbers = known.select_dtypes("number")
    X = [
        column.fillna(column.median()) if other in numbers else pd.factorize(column)[0]
        for other, column in known.drop(columns=name).items()
    ]
    forest = ExtraTreesRegressor(30, bootstrap=True, oob_score=True, random_state=0)
    forest.fit(np.nan_to_num(np.column_stack(X)), known[name])
    errors = abs(forest.oob_prediction_ - known[name])
    return np.quantile(errors, 0.98) < 0.4 * known[name].std()


def measured_columns(table):
    """The numbers with many values, other than counts of the rows and identifiers."""
    return [
        name
        for name, column in table.select_dtypes("number").items()
        if column.nunique() >= 20
        and not column.is_monotonic_increasing
        and not str(name).lower().endswith("id")
    ]


def candidates(table, fault):
    """The columns in which a fault can be told, each with the rows that can take it."""
    if fault == "misspelt":
        return common_words(table)
    measured = measured_columns(table)
    if fault == "junk":
        return {name: table[name].notna() for name in measured[-1:]}

    columns = {}
    for name in measured:
        values = table[name]
        low, high = values.quantile([0.02, 0.98])
        if fault == "slip" and 0 < high < 20 * low:
            columns[name] = values > 0
        elif fault == "code" and values.min() >= 0 and high < 200:
            columns[name] = values.notna()
        elif fault == "stray" and high - low > 3 * values.std():
            reach = np.maximum(values - low, high - values)
            if is_predictable(table, name):
                columns[name] = reach > 2 * values.std()
    return columns


def common_words(table):
    columns = {}
    for name in table.columns.difference(table.select_dtypes("number").columns):
        values = table[name]
        if values.map(lambda value: isinstance(value, str)).any():
            is_common = values.map(values.value_counts()).ge(20)
            is_common &= values.str.count("[A-Za-z]").ge(5)
            if is_common.any():
                columns[name] = is_common
    return columns


def wrong_value(fault, values, row, rng):
    value = values[row]
    if fault == "slip":
        return value * rng.choice([0.1, 10])
    if fault == "code":
        return -999
    if fault == "junk":
        return rng.choice([f"{value:g}o", f"{value:g}..", f"l{value:g}"])
    if fault == "misspelt":
        k = rng.choice([k for k in range(1, len(value)) if value[k].isalpha()])
        shorter = value[:k] + value[k + 1 :]
        longer = value[:k] + "x" + value[k:]
        return [value.swapcase(), value + " ", shorter, longer][rng.integers(4)]

    low, high = values.quantile([0.02, 0.98])
    is_far = abs(values - value) > 1.8 * values.std()
    donors = values[values.between(low, high) & is_far]
    return rng.choice(donors) if len(donors) else high + low - value


def spoiled(name):
    """The table with its faults, and the fault of each spoiled (row, column)."""
    rng = np.random.default_rng([0, *name.encode()])
    original = as_it_comes(name)
    table = original.astype(dict.fromkeys(measured_columns(original), float))
    free_rows = list(rng.permutation(len(table)))
    faults = {}
    for fault in FAULTS:
        columns = candidates(original, fault)
        count = max(len(table) // ROWS_PER_FAULT, 2) if columns else 0
        for _ in range(count):
            column = list(columns)[rng.integers(len(columns))]
            row = next((row for row in free_rows if columns[column][row]), None)
            if row is None:
                continue
            free_rows.remove(row)
            if fault == "junk":
                table[column] = table[column].astype(object)
            table.loc[row, column] = wrong_value(fault, original[column], row, rng)
            faults[int(row), column] = fault

    for column in {column for (_, column), fault in faults.items() if fault == "junk"}:
        table[column] = table[column].map(as_read_from_csv, na_action="ignore")
    return table, faults


def as_read_from_csv(cell):
    return cell if isinstance(cell, str) else repr(float(cell))


def by_screen(table):
    cells = screen(table).cells()
    return set(zip(cells["row"], cells["column"], strict=True))


def by_outliertree(table):
    """Its defaults, after junk among numbers has been made missing for it."""
    from outliertree import OutlierTree

    columns = {}
    for name, column in table.items():
        numbers = pd.to_numeric(column, errors="coerce")
        if numbers.count() > 0.9 * column.count():
            columns[name] = numbers.astype(float)
        elif column.nunique() <= PEER_LEVELS:
            columns[name] = column.astype("category")
    lines = OutlierTree(nthreads=1).fit(
        pd.DataFrame(columns), outliers_print=None, return_outliers=True
    )
    cells = enumerate(lines["suspicious_value"])
    return {(row, cell["column"]) for row, cell in cells if cell}


def figures(find, plain, table, faults):
    """The shares of one table, for a function that gives the cells it calls wrong."""
    named = find(table)
    shares = {}
    for fault in set(faults.values()):
        shares[fault] = np.mean([c in named for c in faults if faults[c] == fault])
    if named:
        shares["right"] = np.mean([cell in faults for cell in named])
    shares["noise"] = len({row for row, _ in find(plain)}) / len(plain)
    return shares


def line(label, shares):
    means = [f"{shares[name].mean():.1%}" for name in (*FAULTS, "right")]
    noise = shares["noise"]
    return (
        label,
        *means,
        f"{noise.mean():.2%}",
        (noise > 0.05).sum(),
        f"{noise.max():.1%}",
    )


def lines(cases):
    methods = {"`screen`": by_screen}
    if find_spec("outliertree") is not None:
        methods["outliertree"] = by_outliertree
    for label, find in methods.items():
        shares = pd.DataFrame([figures(find, *case) for case in cases])
        yield line(f"{label}, the 50 held out", shares[1::2])
        yield line(f"{label}, all 100", shares)


def tables_with_each_fault(cases):
    return [sum(fault in faults.values() for *_, faults in cases) for fault in FAULTS]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header = ["lines that are right", "rows flagged as they come", "over 5%", "worst"]
    cases = [(as_it_comes(name), *spoiled(name)) for name in SPOILED_TABLES]
    print_table(["method", *FAULTS, *header], lines(cases))
    counts = [
        ["the 50 held out", *tables_with_each_fault(cases[1::2])],
        ["all 100", *tables_with_each_fault(cases)],
    ]
    print_table(["tables that take the fault", *FAULTS], counts)
