# @package _global_
# The fewest errors from little speech: a small TDNN on a frozen encoder, with lattice-free MMI.
defaults:
  - /shared/any_language
  - override /features: pretrained
  - override /normalize: none
network:
  width: 192
  dilations: [1, 1, 2, 3]
  jitter: 0.5
train:
  epochs: 12
  min_updates: 500
  max_updates: 6000
  batch_size: 2000
  shard_size: 1000
  chunk_frames: 100
  warp: 0
  mask_columns: 48
  mask_frames: 5
  mask_every: 25
decoder:
  beam: 14
tune:
  prior_scales: [0.75, 0.9, 1.05]
  word_penalties: [-2, -1, 0, 1.5, 3]
  lm_weights: [1, 1.3, 1.7, 2.2, 3]
