"""The published experiments, in the order in which they run."""

from collections.abc import Callable
from dataclasses import dataclass

from publish.mboshi import write_manifests

BOOKS = "lm.path=$ASR_CORPORA/librispeech-lm/books-{}.arpa.gz"
SMALL_LM = BOOKS.format("small")


@dataclass(frozen=True)
class Experiment:
    """A published command.

    Those with one `cache` share it, so the first of them starts from an empty one.

    The manual shows a recipe's claims, and of the rest only its `tables` and `figures`.
    `prepare` writes the files that the command reads.
    """

    command: str
    cache: str
    tables: tuple[str, ...] = ()
    figures: tuple[str, ...] = ()
    prepare: Callable[[], None] | None = None

    @property
    def is_benchmark(self) -> bool:
        return self.command.startswith("make bench")


# The corpus whose baseline comes nearest to each paper's.
PAPERS = {
    "multistream": "an4_numbers",
    "time_shift": "an4_numbers",
    "vfr": "an4",
    "channel": "an4",
    "signal_modeling": "hillenbrand",
}
_MAIN = "recipe.main_only=true"
_AS_PUBLISHED = f"{_MAIN} 'recipe.setups=[published]'"
# The experiment and the table that stand on each paper's own page.
PAGE_TABLES = {
    "multistream": ("multistream", "published-table2"),
    "time_shift": ("time_shift_main", "published-method1"),
    "vfr": ("vfr_main", "published-noise"),
    "channel": ("channel", "published-phones-clean"),
    "signal_modeling": ("signal_modeling", "published-table1"),
}
_MAIN_TABLES = {
    "multistream": ("table2",),
    "time_shift": ("method1", "changes"),
    "vfr": ("noise", "modelling"),
    "channel": ("phones-clean",),
    "signal_modeling": ("table1",),
}


def _both(*tables: str) -> tuple[str, ...]:
    return tuple(prefix + table for table in tables for prefix in ("published-", ""))


def _recipe(
    name: str, overrides: str, tables: tuple[str, ...] = (), figures: tuple[str, ...] = ()
) -> Experiment:
    command = f"asr reproduce {name} corpus={PAPERS[name]} {overrides}"
    return Experiment(command, "recipes", tables, figures)


def _whole(name: str, overrides: str, tables: tuple[str, ...], *figures: str) -> Experiment:
    shown = "claims-as-published", *(f"published-{figure}" for figure in figures)
    return Experiment(f"asr reproduce {name} {overrides}", "recipes", tables, shown)


def _numbered(count: int) -> list[str]:
    return [f"figure{number}" for number in range(1, count + 1)]


_MAIN_CLAIMS = {
    f"{name}_main": _recipe(name, _MAIN, ("set-up", "guesses", *_both(*tables)))
    for name, tables in _MAIN_TABLES.items()
}
_OTHER_SEEDS = {f"{name}_seed7": _recipe(name, f"{_AS_PUBLISHED} seed=7") for name in PAPERS}
_ONE_SEED = {"vfr": " seeds=1", "channel": " seeds=1"}  # their set-ups cost the most
_EVERY_GUESS = {
    f"{name}_guesses": _recipe(
        name, f"{_AS_PUBLISHED} recipe.every_guess=true{_ONE_SEED.get(name, '')}", (), ("set-ups",)
    )
    for name in PAPERS
}
_WHOLE_RECIPES = {
    "multistream": _whole(
        "multistream",
        "corpus=an4_numbers folds=8 seeds=2",
        (*_both("table1", "table2", "table3"), "unnormalised", "published-snr"),
    ),
    # Its smaller effects need all of AN4's words, whose errors are near those of its second task.
    "time_shift": _whole(
        "time_shift",
        "corpus=an4 folds=4",
        (*_both("method1", "method2", "adaptation", "windows", "changes"), "published-table1"),
        *_numbered(5),
    ),
    "vfr": _whole(
        "vfr",
        "corpus=an4 folds=4",
        (*_both("figure3", "figure4", "modelling", "noise"), "published-frames"),
        *_numbered(6),
    ),
    "channel": _whole(
        "channel",
        "corpus=an4 folds=4",
        ("published-alphas", *_both("phones-clean", "phones-telephone", "words-telephone")),
        *_numbered(9),
    ),
    "signal_modeling": _whole(
        "signal_modeling",
        "corpus=hillenbrand folds=8 seeds=2",
        (*_both("table1"), "published-resolution", "continuous"),
        "resolution",
    ),
}


def _on_mini_librispeech(overrides: str) -> Experiment:
    return Experiment(f"asr run {overrides}", "mini_librispeech")


def _on_mboshi(overlay: str, manifest: str = "half_hour", start_from: str = "") -> Experiment:
    seeds = " seeds=5" if manifest == "half_hour" else ""  # all four hours cost too much
    corpus = f"corpus=folder corpus.root=$ASR_CORPORA/mboshi/{manifest}.csv"
    start = start_from and f" train.start_from=outputs/results/{start_from}/model"
    command = f"asr run experiment={overlay} {corpus}{seeds}{start}"
    return Experiment(command, "mboshi", prepare=write_manifests)


_PRETRAINED = "asr run experiment=pretrained"
_ANY_LANGUAGE = {
    "encoder_sentences": Experiment(f"{_PRETRAINED} corpus=mini_librispeech {SMALL_LM}", "encoder"),
    "encoder_hour": Experiment(
        f"{_PRETRAINED} corpus=mini_librispeech train_minutes=60 {SMALL_LM}", "encoder"
    ),
    "encoder_an4": Experiment(
        f"{_PRETRAINED} corpus=an4 seeds=3 'conditions=[factory@12]'", "encoder"
    ),
    "encoder_layers": Experiment(
        "asr reproduce asr.recipes.layers.Layers corpus=an4 folds=4 hmm=chain normalize=speaker "
        "'mlp.hidden=[256,256]' train.epochs=3 align.minutes=12 tune.widen=false",
        "encoder",
        ("layers",),
    ),
    "mboshi_encoder": _on_mboshi("pretrained"),
    "mboshi_encoder_from_english": _on_mboshi("pretrained", start_from="encoder_sentences"),
    "mboshi": _on_mboshi("sentences"),
    "mboshi_all": _on_mboshi("sentences", "all"),
    "english": _on_mini_librispeech(f"experiment=sentences corpus=mini_librispeech {SMALL_LM}"),
    "mboshi_from_english": _on_mboshi("sentences", start_from="sentences"),
}

_GPT2 = "rescore.model=openai-community/gpt2"
_ON_SENTENCES = f"{_PRETRAINED} corpus=mini_librispeech {SMALL_LM}"
_WHISPER_SMALL = f"{_ON_SENTENCES} features.model=openai/whisper-small"


def _rescored(command: str, cache: str) -> Experiment:
    return Experiment(f"{command} {_GPT2}", cache, ("n_best",))


_RESCORED = {
    "sentences_rescored": _rescored(
        f"asr run experiment=mini_librispeech {SMALL_LM}", "mini_librispeech"
    ),
    "encoder_rescored": _rescored(_ON_SENTENCES, "encoder"),
    "small_layers": Experiment(
        f"{_WHISPER_SMALL} 'features.layers=[8,10,12]' 'streams.experts=[l8,l10,l12]' "
        "train_minutes=30 evaluate_on=dev",
        "encoder",
    ),
    "small_rescored": _rescored(f"{_WHISPER_SMALL} 'features.layers=[12]'", "encoder"),
}


def _on_the_sentence_model(cases: str) -> Experiment:
    return Experiment(f"make bench ARGS='{cases} --run outputs/results/sentences'", "an4")


_BAND_NOISES = "band:20-642@0,band:642-1803@0,band:1803-3966@0,band:3966-8000@0"
_STREAMS = {
    "streams": Experiment(
        "asr reproduce streams corpus=an4 sample_rate=16000 seeds=3",
        "streams",
        ("bands", "wide-band", "unlike"),
        ("bands",),
    ),
    **{
        name: Experiment(
            f"asr run experiment={name} corpus=an4 seeds=3 'conditions=[clean,{_BAND_NOISES}]'",
            "streams",
        )
        for name in ("multiband", "multiband_dropout")
    },
}

EXPERIMENTS = {
    **_MAIN_CLAIMS,
    **_OTHER_SEEDS,
    **_EVERY_GUESS,
    **_WHOLE_RECIPES,
    **_STREAMS,
    "an4": Experiment("asr run corpus=an4", "an4"),
    "an4_gmm": Experiment(
        "asr run corpus=an4 network=gmm streams=single features=mfcc hmm=triphone", "an4"
    ),
    "an4_best": Experiment("asr run experiment=an4_best seeds=3", "an4"),
    "an4_bigram": Experiment(
        "asr run experiment=an4_best seeds=3 lm.order=2 'tune.word_penalties=[-8,0,8,19]' "
        "tune.widen=false",
        "an4",
    ),
    "robust": Experiment("asr run experiment=robust seeds=3", "an4"),
    "robust_streams": Experiment("asr run experiment=robust_streams seeds=3", "an4"),
    "fsdd": Experiment("asr run corpus=fsdd", "an4"),
    "sentences": _on_mini_librispeech(f"experiment=mini_librispeech {SMALL_LM}"),
    "sentences_adapted": _on_mini_librispeech(
        f"experiment=mini_librispeech adapt=linear_input adapt.updates=20 {SMALL_LM}"
    ),
    "sentences_large_lm": _on_mini_librispeech(
        f"experiment=mini_librispeech {BOOKS.format('large')}"
    ),
    "sentences_mlp": _on_mini_librispeech(f"experiment=mini_librispeech_mlp {SMALL_LM}"),
    "sentences_streams": Experiment(
        "asr reproduce multistream recipe.clean_only=true "
        f"experiment=mini_librispeech_streams {SMALL_LM} tune.widen=false",
        "mini_librispeech",
        ("table2",),
    ),
    **_ANY_LANGUAGE,
    **_RESCORED,
    "bench": Experiment(
        "make bench ARGS='features search recognition training start_up fast'", "an4"
    ),
    "bench_size": Experiment("make bench ARGS='large hour linearity ctm'", "an4"),
    "bench_corpus": Experiment("make bench ARGS=corpus", "an4"),
    "bench_two_processes": Experiment("make bench ARGS=two_processes", "an4"),
    "bench_sweeps": Experiment("make bench ARGS='sweep report'", "an4"),
    "bench_slurm": Experiment("make bench ARGS=slurm", "an4"),
    "bench_faults": Experiment("make bench ARGS='faults faulty_hour swapped'", "an4"),
    "bench_going_on": Experiment("make bench ARGS=going_on", "an4"),
    "bench_confidence": Experiment("make bench ARGS=confidence", "an4"),
    "bench_threads": Experiment("make bench ARGS=threads", "an4"),
    "bench_stream_dropout": Experiment("make bench ARGS=stream_dropout", "streams"),
    "bench_portability": Experiment("make bench ARGS=fsdd", "an4"),
    "bench_fsdd_encoder": Experiment("make bench ARGS=fsdd_encoder", "encoder"),
    "bench_whisper": Experiment(
        "make bench ARGS='whisper --run outputs/results/encoder_sentences'", "encoder"
    ),
    "bench_causes": Experiment("make bench ARGS=causes", "an4"),
    "bench_calibration": Experiment("make bench ARGS=calibration", "an4"),
    "bench_real_pairs": Experiment("make bench ARGS=real_pairs", "an4"),
    "bench_language": Experiment("make bench ARGS='arpa letter_to_sound'", "an4"),
    "bench_sentences": _on_the_sentence_model("opening sentences moonshine"),
    "bench_n_best": _on_the_sentence_model("n_best"),
    "bench_search_errors": _on_the_sentence_model("search_errors"),
}
