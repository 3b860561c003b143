# @package _global_
# Hours of read speech and a 200,000-word trigram: a CNN-TDNN at 30 ms, with lattice-free MMI.
defaults:
  - /shared/sentences
  - override /dynamics: none
  - override /streams: single
  - override /network: tdnn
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
  warp: 0.06
  colour: 0.2
  mask_columns: 10
  mask_frames: 4
  mask_every: 25
