# @package _global_
# Lussier and Biem (2000).
defaults:
  - /defaults/Channel@recipe
  - /shared/recipes
  - _self_
  - override /features: mfcc
  - override /normalize: none
  - override /streams: single
features:
  energy: log_energy
  lifter: 0  # a lifter would multiply equation 3's variances by up to 144
