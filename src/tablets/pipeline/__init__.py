"""Stage order, manifests, atomic folders and the lock."""
