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
)

from asr.cli.alignment import _Aligned, _ctm_files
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


def _asr(*arguments):
    """Wall seconds, CPU seconds and peak gigabytes, on one thread."""
    start = time.perf_counter()
    command = [sys.executable, "-c", _MEASURE, sys.executable, "-m", "asr", *map(str, arguments)]
    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"OMP_NUM_THREADS": "1"}
    )
    assert done.returncode == 0, done.stderr
    return time.perf_counter() - start, *map(float, done.stdout.split())


def fast_recipe():
    for precision in PRECISIONS:
        with tempfile.TemporaryDirectory() as folder:
            places = f"cache_dir={folder}/cache", f"hydra.run.dir={folder}/run"
            _, cpu_s, _ = _asr("run", "experiment=an4_fast", f"precision={precision}", *places)
            (row,) = json.loads(Path(folder, "run/results.json").read_text())["rows"]
        yield f"{precision}: WER {row['value']} in {cpu_s:.0f} CPU seconds, with test and report"


def large_vocabulary():
    model = recognizer(next(iter(PRECISIONS)))
    decoder = decoder_of(20_000)
    _, (build_s,) = timed(lambda: decoder.graph, repeats=1)
    with tempfile.TemporaryDirectory() as folder:
        replace(model, decoder=decoder).save(folder)
        wall_s, _, peak = _asr(
            "transcribe", folder, *(u.audio.location for u in an4().data.corpus.test)
        )
    yield (
        f"20,000 words: the graph builds in {build_s:.1f} s; `asr transcribe` takes "
        f"{wall_s / seconds_of_audio():.3f} of real time, start-up included, and {peak:.2f} GB"
    )


def an_hour():
    speech = np.concatenate([audio.samples for audio in audio_by_id().values()])
    with tempfile.TemporaryDirectory() as folder:
        an4().recognizer().save(folder)
        for minutes in (15, 60):
            soundfile.write(f"{folder}/long.wav", np.resize(speech, minutes * 60 * 16000), 16000)
            wall_s, _, peak = _asr("transcribe", folder, f"{folder}/long.wav")
            yield f"{minutes} minutes of audio take {wall_s:.0f} s and {peak:.2f} GB"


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
    yield f"8,000 frames take {whole_s / pieces_s:.2f}x ten lots of 800"
    yield f"8,000 tokens take {wide_s / pieces_s:.1f}x the time of 2,000"


def ctm():
    """Both sides write as much: the best of short timings would catch a machine's fast moments."""
    word = Word("one", 0.0, 0.3, 1.0, (Segment("W", 0.0, 0.1),) * 3)
    aligned = [_Aligned(f"u{k}", 3.0, None, Transcript((word,) * 10)) for k in range(20_000)]
    parts = [aligned[start : start + 2000] for start in range(0, len(aligned), 2000)]
    _, (parts_s, whole_s) = timed(lambda: list(map(_ctm_files, parts)), lambda: _ctm_files(aligned))
    yield f"20,000 utterances take {whole_s:.1f} s, {whole_s / parts_s:.2f}x ten lots of 2,000"


def corpus_size():
    """One expert on AN4's training set, listed once and ten times."""
    splits = an4().data.corpus.splits
    for copies in (1, 10):
        with tempfile.TemporaryDirectory() as folder:
            rows = [
                {
                    "id": f"{u.id}-{k}",
                    "audio": u.audio.location,
                    "text": " ".join(u.words),
                    "speaker": f"{u.speaker}-{k}",
                    "split": split,
                }
                for split, utterances in splits.items()
                for u in utterances
                for k in range(copies if split == "train" else 1)
            ]
            Path(folder, "list.jsonl").write_text("\n".join(map(json.dumps, rows)))
            corpus = (
                "corpus=folder",
                f"corpus.root={folder}/list.jsonl",
                f"lexicon.path={an4().data.corpus.lexicon}",
            )
            places = f"cache_dir={folder}/cache", f"hydra.run.dir={folder}/run"
            wall_s, _, peak = _asr("run", *corpus, "streams=single", *places)
        yield f"{copies}x AN4 takes {wall_s:.0f} s and {peak:.2f} GB"
