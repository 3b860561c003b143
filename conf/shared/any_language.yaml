# @package _global_
# What the overlays for a user's own sentences have in common. They need only audio and text.
defaults:
  - override /streams: single
  - override /dynamics: none
  - override /network: tdnn
  - override /hmm: chain
max_sample_rate: 16000
lexicon:
  subwords: auto
lm:
  estimate: true
align:
  rounds: 12
  minutes: 30
hmm:
  right_context: false  # so that one network serves words and word pieces
  tied_states: 1000  # at most: each needs min_state_frames, so a small corpus gets fewer
  min_state_frames: 300
train:
  optimizer: muon
  learning_rate: 0.004
  weight_decay: 0.25
  mmi: 0.9
decoder:
  max_active: 3500
  max_word_ends: 150
  lattice_beam: 5
tune:
  max_frames: 30000
