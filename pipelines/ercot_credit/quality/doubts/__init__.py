"""Checks that neither block nor merely warn: they flag a counter-party's figure as `doubtful`."""
