# @package _global_
# Seven small experts on the raw, delta and delta-delta streams of Mini LibriSpeech.
defaults:
  - override /corpus: mini_librispeech
  - override /features: fbank
  - override /normalize: speaker
  - override /frame_rate: low
  - override /network: tdnn
  - override /hmm: chain
sample_rate: 16000
lexicon:
  learn_probabilities: true
lm:
  required: true
align:
  rounds: 12
  minutes: 30
hmm:
  tied_states: 400
  min_state_frames: 150
network:
  bands: 24
  channels: [16, 16, 16]
  width: 96
  dilations: [1, 1, 2, 3, 3]
train:
  epochs: 4
  optimizer: muon
  learning_rate: 0.004
  weight_decay: 0.25
  batch_size: 1500
  shard_size: 1500
  chunk_frames: 150
  mmi: 0.9
decoder:
  beam: 9
  max_active: 3500
  max_word_ends: 150
  lattice_beam: 5
tune:
  prior_scales: [0.6, 0.75, 0.9, 1.05, 1.2]
  word_penalties: [-1, 0, 1, 2, 3]
  lm_weights: [0.8, 0.9, 1, 1.15, 1.3, 1.5, 1.8]
