# @package _global_
# What `make run` shows: three bands, seven small experts, and noise in one band at a time.
defaults:
  - /defaults/Demo@recipe
  - _self_
  - override /normalize: speaker
seeds: 3
corpus:
  size: 300
  # eSpeak moves the first or second formant of these by 40% or more, unlike any other voice's.
  left_out: [Alicia, shelby, travis, zac]
mlp:
  hidden: [96, 96]
  context: 5
  context_step: 2
train:
  epochs: 2
  min_updates: 300
  batch_size: 256
  learning_rate: 0.008
align:
  start: labels
  rounds: 0
decoder:
  beam: 25
tune:
  prior_scales: [0.5]
  word_penalties: [19]
