# @package _global_
# For noise in a part of the spectrum: an expert on every subset of four bands, weighed by their SNRs.
defaults:
  - override /features: fbank
  - override /normalize: speaker
  - override /hmm: triphone
  - override /combine: snr
streams:
  bands: 4
features:
  hop_ms: 12.5
hmm:
  tied_states: 250
mlp:
  hidden: [192, 192]
  context: 5
  context_step: 2
train:
  epochs: 3
  min_updates: 600
  learning_rate: 0.006
  shard_size: 512  # cores take whole experts, so a batch need not be split
align:
  minutes: 12
decoder:
  beam: 25
tune:
  prior_scales: [0.25, 0.5, 0.75, 1, 1.25]
