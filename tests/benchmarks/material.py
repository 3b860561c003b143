"""The audio, models and timing that the benchmarks share."""

import time
from dataclasses import replace
from functools import cache

import numpy as np
from hydra import compose, initialize_config_module
from omegaconf import OmegaConf

from asr.acoustic import Hardware
from asr.acoustic.experts.int8 import in_int8
from asr.cache import Cache
from asr.cache.store import default_cache_dir
from asr.experiment.config import Config
from asr.experiment.wiring.system import System
from asr.experiment.wiring.training import train_all
from asr.experiment.workspace import Workspace
from asr.hmm import Decoder
from asr.language.lexicon import cmu_lexicon
from asr.parallel import available_cores, use_threads
from asr.recognizer import Features

PRECISIONS = dict.fromkeys([Hardware(precision="auto").resolved().precision, "fp32"])


class Skipped(Exception):
    """A case lacks something that it needs, which the message names."""


def an4():
    return system_of("corpus=an4")


@cache
def untrained(*overrides):
    with initialize_config_module("asr.conf", version_base="1.3"):
        config = Config.from_dict(OmegaConf.to_container(compose("config", list(overrides))))
    use_threads(available_cores())
    return System(Workspace(Cache(default_cache_dir())), config)


@cache
def system_of(*overrides):
    """The trained system of that `asr run`. After this, all work is on one thread."""
    system = untrained(*overrides)
    use_threads(available_cores())
    train_all([(system.training, name) for name in system.training.subsets])
    use_threads(1)
    return system


@cache
def audio_by_id():
    return {u.id: u.audio.read() for u in an4().data.corpus.test}


def seconds_of_audio():
    return sum(audio.duration_s for audio in audio_by_id().values())


def recognizer(precision):
    if precision == "int8":
        exact = recognizer("fp32")
        return replace(exact, experts=in_int8(exact.experts))
    trained, hardware = an4().recognizer(), Hardware(precision=precision)
    experts = {name: replace(expert, hardware=hardware) for name, expert in trained.experts.items()}
    return replace(trained, experts=experts)


def frame_scores(model):
    """What the search reads, for each test utterance."""
    features = (Features(model.front_end(audio)) for audio in audio_by_id().values())
    return [model.scores(model.log_posteriors(each)) for each in features]


def decoder_of(size):
    """A loop of AN4's words, and as many others from CMUdict as make `size`."""
    decoder = an4().recognizer().decoder
    lexicon, phones = (
        {w: decoder.lexicon[w] for w in decoder.vocabulary},
        set(decoder.topology.phones),
    )
    others = [
        (word, variants[:1])
        for word, variants in cmu_lexicon().items()
        if word not in lexicon and word.isalpha() and phones.issuperset(variants[0].phones)
    ]
    chosen = np.random.default_rng(0).permutation(len(others))[: size - len(lexicon)]
    lexicon |= dict(others[k] for k in chosen)
    return Decoder(decoder.topology, lexicon, list(lexicon))


def sphinx_words(sphinx, pcm):
    """What a PocketSphinx decoder recognises in each utterance's 16-bit samples."""
    hyps = {}
    for key, samples in pcm.items():
        sphinx.start_utt()
        sphinx.process_raw(samples.tobytes(), full_utt=True)
        sphinx.end_utt()
        hyps[key] = sphinx.hyp().hypstr.split() if sphinx.hyp() else []
    return hyps


def timed(*works, repeats=3, clock=time.perf_counter):
    """Each work's result and its best time. They take turns, so that all meet the same machine."""
    results, best = [None] * len(works), [np.inf] * len(works)
    for _ in range(repeats):
        for k, work in enumerate(works):
            start = clock()
            results[k] = work()
            best[k] = min(best[k], clock() - start)
    return results, best


def beside_a_peer(name, peers_s, own_s, audio_s, scored):
    return {
        "System": name,
        "Speed, as a multiple of the first's": f"{peers_s / own_s:.1f}",
        "Share of real time": f"{own_s / audio_s:.4f}",
        "WER (%)": f"{scored.rate:.1f}",
        "Words": f"{scored.lengths.sum():,}",
    }
