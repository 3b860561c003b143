# @package _global_
# What the five recipes have in common. recipe_experts/ has only `with_None`, so their small
# experts give way to any experiment, which brings settings of its own.
defaults:
  - optional recipe_experts: with_${experiment}
  - _self_
  - override /hmm: triphone
folds: ${if_main_only:folds,null}
seeds: ${if_main_only:seeds,1}
