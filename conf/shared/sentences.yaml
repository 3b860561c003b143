# @package _global_
# What the Mini LibriSpeech overlays have in common: 30 ms frames, lattice-free MMI and the search.
defaults:
  - override /corpus: mini_librispeech
  - override /features: fbank
  - override /normalize: speaker
  - override /frame_rate: low
  - override /hmm: chain
lexicon:
  learn_probabilities: true
lm:
  required: true
align:
  rounds: 12
  minutes: 30
hmm:
  tied_states: 1000
  min_state_frames: 150
train:
  optimizer: muon
  learning_rate: 0.004
  weight_decay: 0.25
  batch_size: 3000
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
