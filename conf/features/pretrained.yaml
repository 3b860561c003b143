# @package _global_
# The layers of a frozen encoder, each a stream. They have context of their own, so no deltas.
defaults:
  - /defaults/Pretrained@features
  - _self_
  - override /dynamics: none
mlp:
  context: 3
