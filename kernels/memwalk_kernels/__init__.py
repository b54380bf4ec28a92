"""The walk itself: arrays in, arrays out."""
