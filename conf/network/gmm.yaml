# @package _global_
# Gaussian mixtures for each state. They align the speech anew, and are then trained again.
defaults:
  - /defaults/Gmm@network
  - _self_
align:
  refine: 2
combine:
  prior_scale: 1  # dividing out the whole prior leaves the likelihoods
