# @package _global_
# As robust, with two long-term features beside the filter bank, a convolutional expert, and more noise.
# Every value was chosen on one fold of held-out speakers.
defaults:
  - robust
  - override /features: null
features:
  fbank: {_target_: asr.frontend.Fbank, hop_ms: 12.5}
  msg: {_target_: asr.frontend.Msg}
  mrasta: {_target_: asr.frontend.Mrasta}
streams:
  subsets: with_first
  experts: [fbank, msg, mrasta, fbank-msg-mrasta]
augment:
  noise:
    snr_db: [2, 32]
extra_experts:
  cnn:
    streams: fbank
    network:
      _target_: asr.acoustic.Tdnn
      bands: 24
      channels: [16, 16, 32]
      width: 128
      dilations: [1, 2, 3, 4, 6]
      jitter: 0.5
    train:
      epochs: 3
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
