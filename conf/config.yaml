defaults:
  - defaults/Config
  - _self_
  - corpus: synthetic
  - augment: none
  - waveform: none
  - dynamics: deltas  # before the features, so that those can override it
  - features: plp
  - normalize: cms
  - frame_rate: fixed
  - streams: full_combination
  - network: mlp
  - hmm: state
  - combine: product
  - adapt: none
  - recipe: null
  - experiment: null
  - override hydra/job_logging: none

hydra:
  # A run checks that its folder is free before it writes its config and log there.
  output_subdir: null
  job:
    name: asr
    chdir: false
  run:
    dir: outputs/runs/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: outputs/sweeps/${now:%Y-%m-%d_%H-%M-%S_%f}
  callbacks:
    report:
      _target_: asr.api.sweep.SweepReport
  help:
    template: |
      asr run [-m] [key=value ...]

      ${help_text:}

      --hydra-help lists Hydra's own flags, such as -m, --cfg job and --config-dir.
