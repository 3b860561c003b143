"""Hydra config groups.

Each default is written once, in its dataclass. Importing this package offers those defaults to
the YAML files as `/defaults/<Class>`, so that every field can be set from the command line.
"""

from dataclasses import MISSING, asdict, fields, is_dataclass
from typing import Any

from asr.recipes import channel, demo, multistream, signal_modeling, streams, time_shift, vfr
from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf

from asr import acoustic, frontend
from asr.api.keys import help_text
from asr.corpus.layouts import (
    an4,
    folder,
    fsdd,
    hillenbrand,
    kaldi,
    librispeech,
    mini_librispeech,
    numbers,
    synthetic,
    timit,
)
from asr.experiment.config import Config
from asr.frontend.stage import HasStatistics
from asr.recognizer import Tandem
from asr.reproduction.paper import MAIN_FOLDS, MAIN_SEEDS
from asr.reproduction.recipe import Suite
from asr.settings import target_of

_CLASSES = (
    *(getattr(frontend, name) for name in frontend.__all__),
    Tandem,
    acoustic.Approximate,
    acoustic.BestExpert,
    acoustic.BinaryPairs,
    acoustic.KnownSnr,
    acoustic.MMeasure,
    acoustic.SnrWeights,
    acoustic.Gmm,
    acoustic.LinearInput,
    acoustic.Tdnn,
    an4.An4,
    an4.An4Numbers,
    folder.Folder,
    fsdd.Fsdd,
    hillenbrand.Hillenbrand,
    kaldi.Kaldi,
    librispeech.LibriSpeech,
    mini_librispeech.MiniLibriSpeech,
    numbers.Numbers,
    synthetic.Synthetic,
    timit.Timit,
    Suite,
    channel.Channel,
    demo.Demo,
    multistream.Multistream,
    signal_modeling.SignalModeling,
    streams.BandsAndStreams,
    time_shift.ShiftInvariance,
    vfr.Vfr,
)


def _defaults(cls: Any) -> dict[str, Any]:
    learned = cls.statistics if isinstance(cls, HasStatistics) else ()
    values = {"_target_": target_of(cls)}
    for field in fields(cls):
        if field.name in learned or field.metadata.get("learned") or not field.init:
            continue
        if field.default is not MISSING:
            values[field.name] = field.default
        elif field.default_factory is not MISSING:
            values[field.name] = field.default_factory()
    return values


def _if_main_only(key: str, usual: Any, *, _root_: DictConfig) -> Any:
    """`${if_main_only:folds,null}`: the design that can decide a paper's main claim."""
    main_only = OmegaConf.select(_root_, "recipe.main_only")
    return {"folds": MAIN_FOLDS, "seeds": MAIN_SEEDS}[key] if main_only else usual


OmegaConf.register_new_resolver("if_main_only", _if_main_only, replace=True)
OmegaConf.register_new_resolver("help_text", help_text, replace=True)
# Hydra copies the whole store for each config, only to read it. That is a third of its time.
ConfigStore.__deepcopy__ = lambda store, _: store  # type: ignore[attr-defined]
_store = ConfigStore.instance()
_store.store("Config", asdict(Config()), group="defaults", package="_global_")
for _cls in filter(is_dataclass, _CLASSES):
    _store.store(_cls.__name__, _defaults(_cls), group="defaults")
