"""The readers of corpora as they lie on disk, one layout a module."""
