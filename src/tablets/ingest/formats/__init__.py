"""The readers: each kind of file into sheets of cells."""
