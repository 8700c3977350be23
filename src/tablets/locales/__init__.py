"""The Spanish catalogue, es.po, and the rules by which `make messages` finds its English in the source."""
