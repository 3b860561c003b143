# @package _global_
# A usable model in the least CPU time: one small triphone expert and a short flat start.
defaults:
  - override /corpus: an4
  - override /features: fbank
  - override /normalize: speaker
  - override /streams: single
  - override /hmm: triphone
streams:
  experts: [raw-d]
features:
  hop_ms: 12.5
hmm:
  tied_states: 250
mlp:
  hidden: [192, 192]
  context: 5
  context_step: 2
train:
  epochs: 2
  min_updates: 600
  learning_rate: 0.005
align:
  rounds: 4
  updates: 100
  minutes: 6
tune:
  prior_scales: [0.5]
