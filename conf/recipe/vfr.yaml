# @package _global_
# Macías-Guarasa et al. (2003).
defaults:
  - /defaults/Vfr@recipe
  - /shared/recipe_experts
  - _self_
  - override /features: mfcc
  - override /streams: single
features:
  order: 10
  energy: log_energy
streams:
  experts: [raw-d]
