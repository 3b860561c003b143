# @package _global_
# Nossair, Silsbee and Zahorian (1995).
defaults:
  - /defaults/SignalModeling@recipe
  - /shared/recipes
  - _self_
  - override /waveform: iir_preemphasis
  - override /features: warped_cepstra
  - override /normalize: none
  - override /streams: single
sample_rate: 16000  # the pre-emphasis filter's coefficients are for this rate
