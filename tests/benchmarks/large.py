"""A finished run on Mini LibriSpeech: its model's speed, search errors and time to open."""

import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import yaml
from material import beside_a_peer, sphinx_words, timed

from asr import Recognizer
from asr.corpus.layouts.mini_librispeech import MiniLibriSpeech
from asr.corpus.model import Reading
from asr.hmm import Decoder
from asr.parallel import available_cores, map_in_parallel, use_threads, using_threads
from asr.scoring import score

_OPEN = """
import sys, time
import torch  # or else opening a TDNN would import it, within the timed part
from asr import Recognizer
start = time.perf_counter()
Recognizer.load(sys.argv[1])
print(time.perf_counter() - start)
"""


def dev_utterances(run, every):
    use_threads(1)
    root = yaml.safe_load((run / "config.yaml").read_text())["corpus"]["root"]
    return MiniLibriSpeech(root).read(Reading()).dev[::every]


def first_pass(run):
    return Recognizer.load(run).with_rescoring(None)


def opening(run):
    seconds = float(subprocess.check_output([sys.executable, "-c", _OPEN, str(run)]))
    yield {"Work": "Opening the model", "Seconds, without imports": f"{seconds:.1f}"}


def recognition(run):
    import pocketsphinx

    utterances = dev_utterances(run, every=40)
    model = first_pass(run)
    sphinx = pocketsphinx.Decoder(loglevel="FATAL")
    pcm = {u.id: (u.audio.read().samples * 32768).astype(np.int16) for u in utterances}

    peer = partial(sphinx_words, sphinx, pcm)

    def ours():
        return {key: model.transcribe(samples).text.split() for key, samples in pcm.items()}

    model.transcribe(utterances[0].audio)  # loads the compiled search
    hyps, seconds = timed(peer, ours, repeats=1)
    audio_s = sum(map(len, pcm.values())) / 16000
    for name, found, took in zip(["PocketSphinx", "ours"], hyps, seconds):
        scored = score({u.id: u.words for u in utterances}, found)
        yield beside_a_peer(name, seconds[0], took, audio_s, scored)


def search_errors(run):
    """Nothing is timed, so it may use every core."""
    utterances = dev_utterances(run, every=1)
    model = first_pass(run)
    usual = model.decoder
    settings = replace(
        usual.settings,
        beam=usual.settings.beam + 6,
        max_active=8 * usual.settings.max_active,
        max_word_ends=8 * usual.settings.max_word_ends,
    )
    wide = Decoder(usual.topology, {}, usual.vocabulary, usual.lm, settings, usual.graph)
    recognizers = {"default": model, "wide": replace(model, decoder=wide)}
    hyps = {name: {} for name in recognizers}

    def decode(speaker):
        spoken = [u for u in utterances if u.speaker == speaker]
        features = model.extract_features([u.audio.read() for u in spoken])
        for name, recognizer in recognizers.items():
            for u, found in zip(spoken, recognizer.decode(features)):
                hyps[name][u.id] = found.text.split()

    with using_threads(available_cores()):
        map_in_parallel(decode, sorted({u.speaker for u in utterances}))
    for name, recognizer in recognizers.items():
        scored = score({u.id: u.words for u in utterances}, hyps[name])
        yield {
            "Search": name,
            "Tokens": f"{recognizer.decoder.settings.max_active:,}",
            "WER (%)": f"{scored.rate:.2f}",
            "Words": f"{scored.lengths.sum():,}",
        }
