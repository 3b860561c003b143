"""N-best lists from the lattice: their time beside the best path's, and their oracle error."""

import time
from functools import partial

import numpy as np
from large import dev_utterances, first_pass
from material import system_of, timed
from rapidfuzz.distance import Levenshtein

from asr.recognizer import Features

COUNT = 30
_EVERY_SENTENCE = 20
_EVERY_AN4 = 2  # since the exact lists are slow


def _an4():
    system = system_of("corpus=an4", "experiment=an4_fast")
    model = system.recognizer()
    utterances = system.data.corpus.test[::_EVERY_AN4]
    features = (Features(model.front_end(u.audio.read())) for u in utterances)
    matrices = [model.scores(model.log_posteriors(each)) for each in features]
    references = [u.words for u in utterances]
    return model.decoder, (model.word_penalty, model.lm_weight), matrices, references


def _sentences(run):
    utterances = dev_utterances(run, every=_EVERY_SENTENCE)
    model = first_pass(run)
    features = (model.extract_features([u.audio.read()])[0][0] for u in utterances)
    matrices = [model.scores(model.log_posteriors(each)) for each in features]
    references = [u.words for u in utterances]
    return model.decoder, (model.word_penalty, model.lm_weight), matrices, references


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


def n_best(run):
    yield from _rows("Sentences with a trigram", *_sentences(run))
    yield from _rows("AN4 with a word loop", *_an4())
