"""The published experiments, in the order in which they run."""

from dataclasses import dataclass

BOOKS = "lm.path=$ASR_CORPORA/librispeech-lm/books-{}.arpa.gz"
SMALL_LM = BOOKS.format("small")


@dataclass(frozen=True)
class Experiment:
    """Those with one `cache` share it, so the first of them starts from an empty one.

    The manual shows a recipe's claims, and of the rest only its `tables` and `figures`.
    """

    command: str
    cache: str
    tables: tuple[str, ...] = ()
    figures: tuple[str, ...] = ()

    @property
    def is_benchmark(self) -> bool:
        return self.command.startswith("make bench")


def _recipe(name: str, corpus: str, tables: tuple[str, ...], *figures: str) -> Experiment:
    command = f"asr reproduce {name} corpus={corpus} folds=4"
    return Experiment(command, "recipes", tables, ("claims", *figures))


def _on_mini_librispeech(overrides: str) -> Experiment:
    return Experiment(f"asr run {overrides}", "mini_librispeech")


EXPERIMENTS = {
    "multistream": _recipe("multistream", "an4", ("table1", "table2", "table3", "unnormalised")),
    "time_shift": _recipe("time_shift", "an4", ("method1", "method2", "windows"), "bands"),
    "vfr": _recipe("vfr", "an4", ("figure3", "modelling", "noise"), "figure4"),
    "channel": _recipe("channel", "an4", (), "alpha-phones", "alpha-words", "figures8-9"),
    "signal_modeling": _recipe("signal_modeling", "hillenbrand", ("table1", "continuous")),
    "an4": Experiment("asr run corpus=an4", "an4"),
    "an4_best": Experiment("asr run experiment=an4_best seeds=3", "an4"),
    "an4_bigram": Experiment(
        "asr run experiment=an4_best seeds=3 lm.order=2 'tune.word_penalties=[-8,0,8,19]'", "an4"
    ),
    "robust": Experiment("asr run experiment=robust seeds=3", "an4"),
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
        f"experiment=mini_librispeech_streams {SMALL_LM}",
        "mini_librispeech",
        ("table2",),
    ),
    "bench": Experiment("make bench ARGS='features search recognition training fast'", "an4"),
    "bench_size": Experiment("make bench ARGS='large hour linearity ctm'", "an4"),
    "bench_threads": Experiment("make bench ARGS=threads", "an4"),
    "bench_portability": Experiment("make bench ARGS=fsdd", "an4"),
    "bench_causes": Experiment("make bench ARGS=causes", "an4"),
    "bench_calibration": Experiment("make bench ARGS=calibration", "an4"),
    "bench_language": Experiment("make bench ARGS='arpa letter_to_sound'", "an4"),
    "bench_sentences": Experiment(
        "make bench ARGS='opening sentences --run outputs/results/sentences'", "an4"
    ),
    "bench_search_errors": Experiment(
        "make bench ARGS='search_errors --run outputs/results/sentences'", "an4"
    ),
}
