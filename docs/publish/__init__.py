"""`make results`: run every published experiment, and write its figures into the manual."""
