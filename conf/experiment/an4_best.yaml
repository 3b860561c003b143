# @package _global_
# The most accurate system on clean speech. Every value was chosen on held-out training speakers.
defaults:
  - override /corpus: an4
  - override /augment: speed
  - override /features: fbank
  - override /normalize: speaker
  - override /hmm: triphone
  - override /adapt: linear_input
streams:
  experts: [d, raw-d]
extra_experts:
  cnn:
    streams: raw-d
    network:
      _target_: asr.acoustic.Tdnn
      bands: 24
      channels: [16, 16, 32]
      width: 128
      dilations: [1, 2, 3, 4, 6]
      jitter: 0.5
    train:
      epochs: 6
      patience: null
      optimizer: muon
      learning_rate: 0.005
      weight_decay: 0.2
      batch_size: 2048
      shard_size: 1024
      chunk_frames: 128
      warp: 0.06
      stretch: 0.15
      mask_columns: 5
      mask_frames: 6
hmm:
  tied_states: 350
mlp:
  context: 11
train:
  epochs: 4
align:
  refine: 1
  refine_epochs: 2
# AN4's own dev set is too small to tune on. These were best with 18 speakers held out.
tune:
  prior_scales: [0.5]
  word_penalties: [27]
