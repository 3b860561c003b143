"""Utterances, and their splits and folds. `layouts` reads them, and `downloads` gets them."""
