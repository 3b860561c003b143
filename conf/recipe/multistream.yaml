# @package _global_
# Hagen and Bourlard (2000).
defaults:
  - /defaults/Multistream@recipe
  - _self_
sample_rate: 8000
