# @package _global_
# Gaussian mixtures for each state. They align the speech anew, and are then trained again.
defaults:
  - /defaults/Gmm@network
  - _self_
align:
  refine: 2
hmm:
  min_state_frames: 250  # a mixture learns from its own state alone, so it needs more
combine:
  prior_scale: 1  # dividing out the whole prior leaves the likelihoods
