"""Names for the array types that cross module borders."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
# A design holds, for each subsystem, the table row of the way it is filled.
Designs = NDArray[np.int32]
