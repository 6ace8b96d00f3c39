"""The limits that several modules respect, each with its reason.

A *spread* is a unit of length in which the sample has a scale of about 1.
"""

# A scatter or a search holds several d × d matrices. With this many columns each takes
# 200 MB, and factorising one takes seconds.
MAX_COLUMNS = 5000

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
