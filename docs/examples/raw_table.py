"""
Wrong cells in a raw table
==========================

Screen a table with text and gaps, where three decimal points and a capital slipped.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_wine

from drhd import plot, screen

wine = load_wine(as_frame=True)
table = wine.data.assign(cultivar=wine.target_names[wine.target])
table.loc[::4, "hue"] = None
table.loc[16, "proline"] /= 10
table.loc[80, "alcohol"] /= 10
table.loc[140, "malic_acid"] *= 10
table.loc[20, "cultivar"] = "Class_0"

screening = screen(table)
print(screening)
print(screening.cells().to_string(index=False))
plot.cell_map(screening)
plt.show()
