# @package _global_
# Seven small experts on the raw, delta and delta-delta streams of Mini LibriSpeech.
defaults:
  - /shared/sentences
  - override /network: tdnn
sample_rate: 16000
hmm:
  tied_states: 400
network:
  bands: 24
  channels: [16, 16, 16]
  width: 96
  dilations: [1, 1, 2, 3, 3]
train:
  epochs: 4
  batch_size: 1500
# Nine systems are tuned and decoded, so each has less dev speech and a narrower search.
decoder:
  max_active: 2000
  max_word_ends: 100
tune:
  max_frames: 30000
