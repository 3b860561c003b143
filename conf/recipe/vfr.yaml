# @package _global_
# Macías-Guarasa et al. (2003).
defaults:
  - /defaults/Vfr@recipe
  - /shared/recipes
  - _self_
  - override /features: mfcc
  - override /streams: single
sample_rate: 8000
features:
  order: 10
  energy: log_energy
streams:
  experts: [raw-d]
