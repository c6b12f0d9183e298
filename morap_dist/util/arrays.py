"""Names for the array types that cross module borders."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
# A design holds, for each subsystem, the table row of the way it is filled.
Designs = NDArray[np.int32]
# Designs as a population holds them: of the encoding's `gene_type`, and if that is a whole number,
# padded with zeros to whole vectors.
Genes = NDArray[Any]
# Row numbers. They are unsigned, so that indexing needs no check for a negative value.
Slots = NDArray[np.uint32]
