# @package _global_
# Sentences in any language, from scratch: a CNN-TDNN at 30 ms, with lattice-free MMI.
defaults:
  - /shared/any_language
  - override /features: fbank
  - override /normalize: speaker
  - override /frame_rate: low
features:
  bands: 40
network:
  bands: 40
  channels: [32, 32, 48, 48, 48]
  width: 160
  dilations: [1, 1, 1, 2, 2, 3, 3, 3]
  jitter: 0.5
train:
  epochs: 32
  min_updates: 600
  max_updates: 6400
  batch_size: 3000
  shard_size: 1500
  chunk_frames: 150
  warp: 0.06
  colour: 0.2
  mask_columns: 10
  mask_frames: 4
  mask_every: 25
decoder:
  beam: 11
tune:
  prior_scales: [0.75, 0.9, 1.05]
  word_penalties: [-1, 0, 1, 2, 3]
  lm_weights: [0.8, 1, 1.15, 1.4, 1.8]
