"""Reproducing a paper: a recipe's plan, its trials, its claims and its studies."""
