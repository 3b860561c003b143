# @package _global_
# Every paper, each in a subfolder.
defaults:
  - /defaults/Suite@recipe
  - _self_
recipe:
  names: [multistream, time_shift, vfr, channel, signal_modeling]
folds: ${if_main_only:folds,null}
