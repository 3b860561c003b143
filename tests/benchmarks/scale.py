"""Time and peak memory of whole commands, each in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
from material import (
    PRECISIONS,
    an4,
    audio_by_id,
    decoder_of,
    frame_scores,
    recognizer,
    seconds_of_audio,
    timed,
    untrained,
)

from asr.audio.source import AudioSource
from asr.cli.aligned_files import Recording, Turn, ctm_files
from asr.corpus.model import Utterance
from asr.hmm import viterbi
from asr.recognizer import Transcript, Word
from asr.text.segments import Segment

# A small process starts the command, because a child's peak memory counts its parent's at the fork.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6))
"""


def measured(*arguments, program=("-m", "asr")):
    """Wall seconds, CPU seconds and peak gigabytes, on one thread."""
    start = time.perf_counter()
    command = [sys.executable, "-c", _MEASURE, sys.executable, *program, *map(str, arguments)]
    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"OMP_NUM_THREADS": "1"}
    )
    assert done.returncode == 0, done.stderr
    return time.perf_counter() - start, *map(float, done.stdout.split())


def start_up():
    def cpu_s(*arguments, **options):
        return min(measured(*arguments, **options)[1] for _ in range(3))

    peers_s = cpu_s(program=("-c", "import torch"))
    with tempfile.TemporaryDirectory() as folder:
        recognizer("fp32").save(folder)
        command = "transcribe", folder, an4().data.corpus.test[0].audio.location
        for precision in ("fp32", "bf16"):
            own_s = cpu_s(*command, "--precision", precision)
            yield {
                "Precision": precision,
                "CPU seconds": f"{own_s:.1f}",
                "As a multiple of importing torch": f"{own_s / peers_s:.2f}",
            }


def fast_recipe():
    for precision in PRECISIONS:
        with tempfile.TemporaryDirectory() as folder:
            places = f"cache_dir={folder}/cache", f"hydra.run.dir={folder}/run"
            _, cpu_s, _ = measured("run", "experiment=an4_fast", f"precision={precision}", *places)
            (row,) = json.loads(Path(folder, "run/results.json").read_text())["rows"]
        yield {
            "Precision": precision,
            "WER (%)": f"{row['value']:.1f}",
            "CPU seconds, with the test and the report": f"{cpu_s:.0f}",
        }


def large_vocabulary():
    model = recognizer(next(iter(PRECISIONS)))
    decoder = decoder_of(20_000)
    _, (build_s,) = timed(lambda: decoder.graph, repeats=1)
    with tempfile.TemporaryDirectory() as folder:
        replace(model, decoder=decoder).save(folder)
        wall_s, _, peak = measured(
            "transcribe", folder, *(u.audio.location for u in an4().data.corpus.test)
        )
    yield {
        "Vocabulary": "20,000 words",
        "Seconds to build the graph": f"{build_s:.1f}",
        "Share of real time, with start-up": f"{wall_s / seconds_of_audio():.3f}",
        "Peak GB": f"{peak:.2f}",
    }


def an_hour():
    speech = np.concatenate([audio.samples for audio in audio_by_id().values()])
    with tempfile.TemporaryDirectory() as folder:
        an4().recognizer().save(folder)
        for minutes in (15, 60):
            soundfile.write(f"{folder}/long.wav", np.resize(speech, minutes * 60 * 16000), 16000)
            wall_s, _, peak = measured("transcribe", folder, f"{folder}/long.wav")
            yield {
                "Audio": f"{minutes} minutes",
                "Seconds": f"{wall_s:.0f}",
                "Peak GB": f"{peak:.2f}",
            }


def _ratio(work, other, ratio):
    return {"Work": work, "Set against": other, "Ratio of times": f"{ratio:.2f}"}


def linearity():
    """No beam, so that `max_active` alone sets the tokens of a frame."""
    model = recognizer("fp32")
    decoder = decoder_of(20_000)
    network = decoder.graph.weighted(1.0, model.word_penalty)
    scores = np.concatenate(frame_scores(model))[:8000]

    def searching(n_pieces, tokens):
        pieces = np.split(scores, n_pieces)
        return lambda: [viterbi.search(s, network, decoder.lm, 1.0, np.inf, tokens) for s in pieces]

    works = searching(10, 2000), searching(1, 2000), searching(10, 8000)
    _, (pieces_s, whole_s, wide_s) = timed(*works)
    yield _ratio("8,000 frames", "ten lots of 800", whole_s / pieces_s)
    yield _ratio("8,000 tokens", "2,000 tokens", wide_s / pieces_s)


def ctm():
    """Both sides write as much: the best of short timings would catch a machine's fast moments."""
    word = Word("one", 0.0, 0.3, 1.0, (Segment("W", 0.0, 0.1),) * 3)
    spoken = (Utterance(f"u{k}", AudioSource(f"u{k}.wav"), ()) for k in range(20_000))
    aligned = [Recording(u.id, [Turn(u, 3.0, Transcript((word,) * 10))]) for u in spoken]
    parts = [aligned[start : start + 2000] for start in range(0, len(aligned), 2000)]
    _, (parts_s, whole_s) = timed(lambda: list(map(ctm_files, parts)), lambda: ctm_files(aligned))
    yield _ratio("20,000 utterances", "ten lots of 2,000", whole_s / parts_s)


def corpus_size():
    """One epoch of a small network on train-clean-5, listed once and ten times."""
    corpus = untrained("corpus=mini_librispeech").data.corpus
    held_out = {"dev": corpus.dev[::40], "test": corpus.dev[20::40]}
    small = (
        "streams=single features=mfcc normalize=speaker mlp.hidden=[128] train.epochs=1 "
        "lexicon.path=letters lm.order=2 lm.weight=4 decoder.word_penalty=0 decoder.max_active=500 "
        "combine.prior_scale=1 align.minutes=10 align.rounds=3"
    )
    costs = []
    for copies in (1, 10):
        listed = [("train", u, k) for k in range(copies) for u in corpus.train]
        listed += [(split, u, 0) for split, utterances in held_out.items() for u in utterances]
        with tempfile.TemporaryDirectory() as folder:
            manifest = Path(folder, "list.jsonl")
            manifest.write_text("\n".join(json.dumps(_row(*each)) for each in listed))
            places = f"corpus.root={manifest}", f"cache_dir={folder}/cache"
            run = "corpus=folder", *small.split(), *places, f"hydra.run.dir={folder}/run"
            _, cpu_s, peak = measured("run", *run)
        costs.append((cpu_s, peak))
        times, memory = np.divide(costs[-1], costs[0])
        yield {
            "Copies of train-clean-5": str(copies),
            "CPU seconds": f"{cpu_s:.0f}",
            "Peak GB": f"{peak:.2f}",
            "Time, as a multiple of one copy's": f"{times:.1f}",
            "Memory, likewise": f"{memory:.2f}",
        }


def _row(split, utterance, copy):
    return {
        "id": f"{utterance.id}-{copy}",
        "audio": utterance.audio.location,
        "text": " ".join(utterance.words),
        "speaker": f"{utterance.speaker}-{copy}",
        "split": split,
    }
