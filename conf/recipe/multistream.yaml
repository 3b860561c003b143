# @package _global_
# Hagen and Bourlard (2000).
defaults:
  - /defaults/Multistream@recipe
  - /shared/recipes
  - _self_
sample_rate: 8000
mlp:
  context: 9  # the paper's window
  context_step: 1
