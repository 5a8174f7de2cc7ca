"""The numerical cores of the fast paths: arrays in, arrays out."""

import numpy as np

# glibc gives freed memory back to the system, and touching it again can cost more than a kernel.
# Once a large block has been freed it keeps up to twice as much (see mallopt). This one is never
# touched, so it costs nothing.
np.empty(31 * 2**20, np.uint8)
