# @package _global_
# The MLP, on the features, labels and loss of experiment=mini_librispeech.
defaults:
  - /shared/sentences
  - override /dynamics: none
  - override /streams: single
features:
  bands: 40
train:
  epochs: 8
  patience: null
  warp: 0.06
  stretch: 0.15
  colour: 0.2
  mask_columns: 10
  mask_frames: 4
  mask_every: 25
