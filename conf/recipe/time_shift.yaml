# @package _global_
# Basu, Ittycheriah and Maes (1998).
defaults:
  - /defaults/ShiftInvariance@recipe
  - /shared/recipes
  - _self_
  - override /features: mfcc
  - override /streams: single
sample_rate: 8000
