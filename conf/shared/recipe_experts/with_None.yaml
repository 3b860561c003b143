# @package _global_
# A recipe trains dozens of experts. On held-out AN4 speakers, these small ones with tied states
# made fewer errors than the default's, in a fifth of the time.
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
  beam: 25  # as accurate as the default there, in noise too, and over twice as fast
tune:
  widen: false  # so that every system of a table is tuned on the same values
  prior_scales: [0, 0.25, 0.5, 0.75, 1, 1.25]
  word_penalties: [-8, 0, 4, 8, 13, 19, 27, 38, 55, 80]
