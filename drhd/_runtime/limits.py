"""The limits that several modules respect, each with its reason.

A *spread* is a unit of length in which the sample has a scale of about 1.
"""

# A scatter or a search holds several square matrices, of the columns or, in a wide
# table, of the rows. At this order each takes 200 MB, and seconds to factorise.
MAX_ORDER = 5000

# A fit to a wide table holds some tens of copies of it. With 200 rows and this many
# columns each takes 160 MB.
MAX_COLUMNS = 100_000

# Up to this many columns, a d × d matrix is cheap however few the rows are.
FEW_COLUMNS = 64

# Sums and differences of the user's values are kept below this, so they stay finite.
LARGEST = 1e306

# Stands in for zero under a logarithm or a division.
SMALLEST = 1e-300

# A column's scale is at least this, so that a whitening which divides by it is finite.
SMALLEST_SCALE = 1e-290

# A number between this and its inverse can be squared.
SQUARABLE = 1e-150

# No point counts as more than FARTHEST spreads away, so that sums stay finite.
FARTHEST = 1e120

# FARTHEST for the rows that a scatter is fitted to. It is lower, because whitening
# stretches their distances, which are then squared.
FARTHEST_FITTED = 1e100

# Beside a point HORIZON spreads away, rounding blurs the bulk of a sample: in float32,
# or in squared distances. It is an outlier at any distance, so it is pulled in to here.
HORIZON = 1e6

# Whitening stretches the axes that a flat sample lacks, and its rounding with them. An
# extent below FLAT, along a stretched axis, is that rounding.
FLAT = 1e-3

# Two results of a short computation are equal if they differ, relatively, by less.
ROUNDING = 1e-12

# Angles closer than this are one angle. Rounding must not open a gap between
# collinear points, through which a plane would separate them.
SAME_ANGLE = 1e-10


def is_wide(n: int, d: int) -> bool:
    """Whether n rows of d columns are handled in their span, without d × d matrices."""
    # A resample may have more rows than the table that passed the limits.
    return d > max(min(n, MAX_ORDER), FEW_COLUMNS)


def check_order(d: int, purpose: str) -> None:
    """Refuse d columns if `purpose`, which opens the message, needs a d × d matrix."""
    if d > MAX_ORDER:
        raise ValueError(
            f"{purpose} needs a matrix of all pairs of columns, and so takes at most "
            f"{MAX_ORDER:,} columns; got {d:,}. Select columns, average neighbouring "
            "ones, or reduce them with sklearn.decomposition.PCA."
        )
