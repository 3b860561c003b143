"""Getting the free corpora."""
