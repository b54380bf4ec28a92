"""The store: a folder of immutable parts, each holding the tallies of some cells. See docs/store.md."""
