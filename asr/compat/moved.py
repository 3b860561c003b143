"""The tables of released names that were moved or renamed, and what keeps them working."""

import importlib
import inspect
import sys
from collections.abc import Callable
from functools import wraps
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from operator import attrgetter
from types import ModuleType
from typing import Any, TypeVar

T = TypeVar("T", bound=Callable[..., Any])

# The modules that lay at the top of their package, by the sub-package that has them now.
_SUBPACKAGES = {
    "asr.frontend.features": "mel plp spectrum torchaudio_features warped wavelet",
    "asr.frontend.encoder": "encoder_files encoders pretrained",
    "asr.frontend.transforms": "dynamics normalize silence_bias stacking vfr",
    "asr.frontend.distortions": "augment channels conditions noise parallel_corpus",
    "asr.acoustic.experts": (
        "binary_pairs expert fitted gmm int8 loading mixture network tdnn transfer"
    ),
    "asr.acoustic.training": (
        "batches checkpoint chunk_learner chunks mmi mmi_batched perturb prefetch sequence_loss "
        "window_learner"
    ),
    "asr.steps.corpus": "audio_survey data isolated_words",
    "asr.steps.language": "language_model lexicon",
    "asr.steps.frontend": "encoding features",
    "asr.steps.align": "alignment suspects variants",
    "asr.steps.train": "expert fitting labels realignment saved_expert tying vowels",
    "asr.steps.decode": "decoding dev_errors ensemble graph grid tuning",
    "asr.experiment.wiring": "experts language replicate starting system training",
}
# A module or package, or after a colon one name in it.
MOVED = {
    **{
        f"{package.rpartition('.')[0]}.{module}": f"{package}.{module}"
        for package, modules in _SUBPACKAGES.items()
        for module in modules.split()
    },
    "asr.cache.by_hand": "asr.compat.by_hand",
    "asr.cache.file_digests": "asr.digests.files",
    "asr.hmm.graph:Entry": "asr.hmm.graph:WordVariant",
    "asr.frontend:MultiWindow": "asr.compat.stages:MultiWindow",
    "asr.frontend:StreamPerWindow": "asr.compat.stages:StreamPerWindow",
    "asr.moved": "asr.compat.moved",
    "asr.acoustic.training:initial_expert": "asr.acoustic:initial_expert",
    "asr.acoustic.training:train_expert": "asr.acoustic:train_expert",
    "asr.cli.sweep": "asr.api.sweep",
    "asr.corpus.an4": "asr.corpus.layouts.an4",
    "asr.corpus.archive": "asr.corpus.downloads.archive",
    "asr.corpus.audio": "asr.audio.source",
    "asr.corpus.audio_bytes": "asr.audio.bytes",
    "asr.corpus.audio_converters": "asr.audio.converters",
    "asr.corpus.audio_findings": "asr.audio.findings",
    "asr.corpus.audio_headers": "asr.audio.headers",
    "asr.corpus.audio_levels": "asr.audio.levels",
    "asr.corpus.audio_mpeg": "asr.audio.mpeg",
    "asr.corpus.audio_offset": "asr.audio.offset",
    "asr.corpus.audio_stream": "asr.audio.stream",
    "asr.corpus.download": "asr.corpus.downloads.github",
    "asr.corpus.espeak": "asr.corpus.layouts.espeak",
    "asr.corpus.folder": "asr.corpus.layouts.folder",
    "asr.corpus.fsdd": "asr.corpus.layouts.fsdd",
    "asr.corpus.hillenbrand": "asr.corpus.layouts.hillenbrand",
    "asr.corpus.kaldi": "asr.corpus.layouts.kaldi",
    "asr.corpus.labels": "asr.text.labels",
    "asr.corpus.librispeech": "asr.corpus.layouts.librispeech",
    "asr.corpus.manifest": "asr.corpus.layouts.manifest",
    "asr.corpus.manifest_records": "asr.corpus.layouts.manifest_records",
    "asr.corpus.manifest_rows": "asr.corpus.layouts.manifest_rows",
    "asr.corpus.mini_librispeech": "asr.corpus.layouts.mini_librispeech",
    "asr.corpus.numbers": "asr.corpus.layouts.numbers",
    "asr.corpus.openslr": "asr.corpus.downloads.openslr",
    "asr.corpus.other_layouts": "asr.text.other_layouts",
    "asr.corpus.pairs": "asr.corpus.layouts.pairs",
    "asr.corpus.synthetic": "asr.corpus.layouts.synthetic",
    "asr.corpus.text": "asr.text.encodings",
    "asr.corpus.textgrids": "asr.text.textgrids",
    "asr.corpus.timings": "asr.text.timings",
    "asr.corpus.timit": "asr.corpus.layouts.timit",
    "asr.corpus.transcripts": "asr.text.transcripts",
    "asr.corpus.transfer": "asr.corpus.downloads.transfer",
    "asr.corpus.words": "asr.text.words",
    "asr.experiment.cache": "asr.compat.by_hand",
    "asr.experiment.claims": "asr.reproduction.claims",
    "asr.experiment.curves": "asr.reproduction.curves",
    "asr.experiment.data": "asr.steps.corpus.data",
    "asr.experiment.measuring": "asr.reproduction.measuring",
    "asr.experiment.parallel": "asr.parallel",
    "asr.experiment.plan_check": "asr.reproduction.plan_check",
    "asr.experiment.recipe": "asr.reproduction.recipe",
    "asr.experiment.reproduce": "asr.reproduction.reproduce",
    "asr.experiment.studies": "asr.reproduction.studies",
    "asr.experiment.studies.inspection": "asr.experiment.inspection",
    "asr.experiment.trial": "asr.reproduction.trial",
    "asr.experiment.tuning": "asr.steps.decode.grid",
    "asr.experiment.vowels": "asr.reproduction.vowels",
    "asr.hmm.arpa": "asr.language.arpa",
    "asr.hmm.arpa_blocks": "asr.language.arpa",
    "asr.hmm.arpa_fields": "asr.language.arpa_fields",
    "asr.hmm.automaton": "asr.language.automaton",
    "asr.hmm.letter_to_sound": "asr.language.letter_to_sound",
    "asr.hmm.lexicon": "asr.language.lexicon",
    "asr.hmm.lexicon_lines": "asr.language.lexicon_lines",
    "asr.hmm.ngram": "asr.language.ngram",
    "asr.hmm.ngram_table": "asr.language.ngram_table",
    "asr.hmm.phone_set": "asr.language.phone_set",
    "asr.hmm.unknown_words": "asr.language.unknown_words",
    "asr.hmm:LanguageModel": "asr.language:LanguageModel",
    "asr.hmm:LetterToSound": "asr.language:LetterToSound",
    "asr.hmm:Lexicon": "asr.language:Lexicon",
    "asr.hmm:Pronunciation": "asr.language:Pronunciation",
    "asr.hmm:arpa_words": "asr.language:arpa_words",
    "asr.hmm:compile_arpa": "asr.language:compile_arpa",
    "asr.hmm:compile_ngrams": "asr.language:compile_ngrams",
    "asr.hmm:estimate": "asr.language:estimate",
    "asr.hmm:read_arpa": "asr.language:read_arpa",
    "asr.hmm:read_lexicon": "asr.language:read_lexicon",
    "asr.reproduction.paper:GMM": "asr.reproduction.factors:GMM",
    "asr.reproduction.paper:NARROW_BAND": "asr.reproduction.factors:NARROW_BAND",
    "asr.reproduction.paper:SIMULATED_LINE": "asr.reproduction.factors:SIMULATED_TELEPHONE",
    "asr.cache:Results": "asr.cache:StepResults",
    "asr.experiment.seeding": "asr.experiment.wiring.bootstrap",
    "asr.recognizer:Heard": "asr.recognizer:Features",
    "asr.scoring.exhibits": "asr.scoring.plot_data",
    "asr.scoring.plot_data:Exhibits": "asr.scoring.plot_data:PlotData",
    "asr.scoring.results:WITH_HYBRID": "asr.scoring.results:DEFAULT_SET_UP",
    "asr.steps.seed_aligner": "asr.steps.align.bootstrap_aligner",
    "asr.steps.guessing": "asr.steps.language.g2p",
}
# The next two tables are applied by `with_old_names`. Each has the new name by the old one.
RENAMED_MEMBERS = {
    "asr.experiment.config:Config": {"processor": "cpu_hardware"},
    "asr.experiment.wiring.system:System": {"fold": "as_scored"},
    "asr.hmm.network:Graph": {"n_junctions": "n_non_emitting"},
    "asr.hmm.topology:Topology": {"held_outputs": "self_loop_outputs"},
    "asr.language.letter_to_sound.model:LetterToSound": {
        "guess": "pronounce",
        "unsayable": "unknown_letters",
    },
    "asr.recognizer.recognizer:Recognizer": {
        "guessed": "g2p_words",
        "listen": "extract_features",
        "unsayable": "missing_phones",
    },
    "asr.recognizer.transcript:Transcript": {"with_guesses_marked": "with_g2p_marked"},
    "asr.recognizer.transcript:Word": {"is_guessed": "from_g2p"},
    "asr.reproduction.factors:Arm": {"heard": "conditions"},
}
RENAMED_ARGUMENTS = {
    "asr.acoustic.training.loop:train_expert": {"held_outputs": "self_loop_outputs"},
    "asr.frontend.pipeline:FrontEnd.run": {"memory": "feature_cache"},
    "asr.frontend.pipeline:FrontEnd.together": {"memory": "feature_cache"},
    "asr.hmm.graph:GraphBuilder.__init__": {"junctions": "n_non_emitting"},
    "asr.hmm.network:Graph.__init__": {"n_junctions": "n_non_emitting"},
    "asr.recognizer.recognizer:Recognizer.__init__": {
        "guessed": "g2p_words",
        "unsayable": "missing_phones",
    },
    "asr.recognizer.recognizer:Recognizer.align": {"guess": "g2p"},
    "asr.recognizer.recognizer:Recognizer.best_path": {"heard": "features"},
    "asr.recognizer.recognizer:Recognizer.extract_features": {"memory": "feature_cache"},
    "asr.recognizer.recognizer:Recognizer.log_posteriors": {"heard": "features"},
    "asr.recognizer.transcript:Transcript.with_g2p_marked": {"guessed": "g2p_words"},
    "asr.recognizer.transcript:Word.__init__": {"is_guessed": "from_g2p"},
}


def present_name(dotted: str) -> str:
    """Where a module, or a class that a `_target_` names, is now."""
    parts = dotted.split(".")
    for length in range(len(parts), 0, -1):
        if new := MOVED.get(".".join(parts[:length])):
            return ".".join([new, *parts[length:]])
    return dotted


def names_once_in(module: str) -> list[str]:
    return [old.partition(":")[2] for old in MOVED if old.startswith(f"{module}:")]


def finder_of_names(module: str) -> Callable[[str], Any]:
    """The `__getattr__` of a module that has lost some names."""

    def find(name: str) -> Any:
        if f"{module}:{name}" not in MOVED:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        home, _, new_name = MOVED[f"{module}:{name}"].partition(":")
        return getattr(importlib.import_module(home), new_name)

    return find


def with_old_names(definition: T) -> T:
    """Decorate a class or function, so that its members' and arguments' released names work."""
    name = f"{definition.__module__}:{definition.__qualname__}"
    if not isinstance(definition, type):
        return _with_old_arguments(definition, RENAMED_ARGUMENTS[name])
    for place, renamed in RENAMED_ARGUMENTS.items():
        owner, _, method = place.rpartition(".")
        if owner == name:
            setattr(definition, method, _with_old_arguments(getattr(definition, method), renamed))
    methods = {}
    for old, new in RENAMED_MEMBERS.get(name, {}).items():
        if inspect.isfunction(member := getattr(definition, new, None)):
            methods[old] = new
        else:
            member = property(attrgetter(new), doc=f"The released name of `{new}`.")
        setattr(definition, old, member)
    if methods:
        _follow_old_overrides(definition, methods)
    return definition


def _with_old_arguments(function: Callable[..., Any], renamed: dict[str, str]) -> Any:
    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        # The old name wins, since `dataclasses.replace` passes the new one with the former value.
        for old in renamed.keys() & keywords.keys():
            keywords[renamed[old]] = keywords.pop(old)
        return function(*arguments, **keywords)

    vars(call)["renamed_arguments"] = renamed
    return call


def _follow_old_overrides(base: Any, renamed: dict[str, str]) -> None:
    """Make a subclass that overrides a method by its old name override it by the new one too."""

    def init_subclass(cls: type, **keywords: Any) -> None:
        super(base, cls).__init_subclass__(**keywords)
        for old, new in renamed.items():
            if old in vars(cls) and new not in vars(cls):
                setattr(cls, new, vars(cls)[old])

    base.__init_subclass__ = classmethod(init_subclass)


class _Forwarder(MetaPathFinder, Loader):
    """The import hook for modules that have moved.

    Importing an old name gives the very module that has the new one.
    """

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        is_moved = name.startswith("asr.") and present_name(name) != name
        return ModuleSpec(name, self) if is_moved else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(present_name(module.__name__))


def forward_old_imports() -> None:
    if not any(isinstance(finder, _Forwarder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Forwarder())
