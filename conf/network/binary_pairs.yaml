# A small network for each pair of classes, for the vowel task.
defaults:
  - /defaults/BinaryPairs@_here_
