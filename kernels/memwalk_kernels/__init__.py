"""The walk itself: arrays in, arrays out. Importing this module loads neither numpy nor numba."""

from memwalk_kernels import snapshot

KERNEL_VERSION = 1
"""Part of a cell's identity. Raise it with any change to the bits that a cell records."""

snapshot.pin()
