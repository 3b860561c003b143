"""N-best lists from the lattice: their time beside the best path's, and their oracle error."""

import time
from functools import partial

import numpy as np
import torch
from material import system_of, timed
from rapidfuzz.distance import Levenshtein

from asr.audio.source import AudioSource
from asr.corpus.model import find_root
from asr.hmm import Decoder, HmmSettings, SearchSettings, Topology
from asr.language import Pronunciation, arpa_words, compile_arpa
from asr.parallel import use_threads
from asr.recognizer import Features
from asr.text.words import normalize_word

COUNT = 30
_CTC_MODEL = "facebook/wav2vec2-base-960h"
_SNR_DB = 9  # of white noise, without which that model leaves a list no errors to mend
_MOST_SENTENCES = 10
_EVERY_AN4 = 2  # since the exact lists are slow


def _an4():
    system = system_of("corpus=an4", "experiment=an4_fast")
    model = system.recognizer()
    utterances = system.data.corpus.test[::_EVERY_AN4]
    features = (Features(model.front_end(u.audio.read())) for u in utterances)
    matrices = [model.scores(model.log_posteriors(each)) for each in features]
    references = [u.words for u in utterances]
    return model.decoder, (model.word_penalty, model.lm_weight), matrices, references


def _noisy_sentences():
    root = find_root(None, "LibriSpeech") / "dev-clean-2"
    rng = np.random.default_rng(0)
    for path in sorted(root.rglob("*.flac"))[:_MOST_SENTENCES]:
        (transcripts,) = path.parent.glob("*.trans.txt")
        lines = dict(line.split(maxsplit=1) for line in transcripts.read_text().splitlines())
        samples = AudioSource(str(path)).read().samples
        noise = rng.normal(0, samples.std() * 10 ** (-_SNR_DB / 20), len(samples))
        yield samples + noise, lines[path.stem].lower().split()


def _large_vocabulary():
    """A CTC model's letters stand in for phones, so no model needs hours of training."""
    from transformers import Wav2Vec2ForCTC, Wav2Vec2Processor

    use_threads(1)
    processor = Wav2Vec2Processor.from_pretrained(_CTC_MODEL)
    network = Wav2Vec2ForCTC.from_pretrained(_CTC_MODEL)
    columns = {k.lower(): v for k, v in processor.tokenizer.get_vocab().items() if len(k) == 1}
    topology = Topology.monophone(columns, HmmSettings(chain=True))
    blank = processor.tokenizer.pad_token_id
    matrices, references = [], []
    for samples, words in _noisy_sentences():
        with torch.no_grad():
            inputs = processor(samples, sampling_rate=16000, return_tensors="pt").input_values
            log_posteriors = network(inputs).logits[0].log_softmax(1).numpy()
        entered = log_posteriors[:, [columns.get(phone, blank) for phone in topology.phones]]
        held = np.logaddexp(entered, log_posteriors[:, [blank]])
        matrices.append(np.stack([entered, held], axis=2).reshape(len(held), -1))
        references.append(words)

    path = find_root(None, "librispeech-lm") / "books-small.arpa.gz"
    words = sorted(w for w in set(map(normalize_word, arpa_words(path))) if set(w) <= set(columns))
    lexicon = {word: [Pronunciation((*word, "|"))] for word in words}
    settings = SearchSettings(beam=9, max_active=3500, max_word_ends=150)  # as for sentences
    decoder = Decoder(topology, lexicon, words, compile_arpa(path, words), settings)
    return decoder, (0.0, 1.0), matrices, references


def _rows(task, decoder, weights, matrices, references):
    def lists(count, exact=False):
        return [decoder.n_best(scores, count, *weights, exact) for scores in matrices]

    decoder.n_best(matrices[0], 1, *weights)  # builds the graph, and loads the compiled search
    found, seconds = timed(partial(lists, 1), partial(lists, COUNT), clock=time.process_time)
    exact, exact_s = timed(partial(lists, COUNT, True), repeats=1, clock=time.process_time)
    names = "The best path", f"{COUNT} from the lattice", f"{COUNT}, exact"
    n_words = sum(map(len, references))
    for name, by_utterance, took in zip(names, found + exact, seconds + exact_s):
        errors = sum(
            min(Levenshtein.distance(words, each.hypothesis.words) for each in candidates)
            for words, candidates in zip(references, by_utterance, strict=True)
        )
        yield {
            "Task": f"{task}, {len(decoder.vocabulary):,} words",
            "List": name,
            "CPU time, as a multiple of the best path's": f"{took / seconds[0]:.2f}",
            "Mean length": f"{np.mean(list(map(len, by_utterance))):.1f}",
            "Oracle WER (%)": f"{100 * errors / n_words:.1f}",
            "Errors": f"{errors} of {n_words}",
        }


def n_best():
    yield from _rows("Sentences with a trigram", *_large_vocabulary())
    yield from _rows("AN4 with a word loop", *_an4())
