"""Comparisons with a peer in the same process."""

import tempfile
from functools import partial
from itertools import pairwise

import numpy as np
import torch
from material import (
    PRECISIONS,
    an4,
    audio_by_id,
    beside_a_peer,
    decoder_of,
    frame_scores,
    recognizer,
    seconds_of_audio,
    sphinx_words,
    timed,
)

from asr.acoustic import Hardware, TrainSettings, initial_expert, train_expert
from asr.frontend import Mfcc, Plp
from asr.hmm import viterbi
from asr.scoring import score


def features():
    import kaldi_native_fbank as knf

    options = knf.MfccOptions()
    options.frame_opts.dither = 0
    audios = list(audio_by_id().values())
    lists = [(audio.samples * 32768).tolist() for audio in audios]  # its fastest input

    def peer():
        for samples in lists:
            extractor = knf.OnlineMfcc(options)
            extractor.accept_waveform(16000, samples)
            extractor.input_finished()
            np.stack([extractor.get_frame(t) for t in range(extractor.num_frames_ready)])

    stages = Mfcc(bands=23), Plp(hop_ms=10)
    _, (theirs, *ours) = timed(peer, *(lambda s=s: list(map(s, audios)) for s in stages), repeats=5)
    for stage, seconds in zip(stages, ours):
        yield {
            "Features": type(stage).__name__.upper(),
            "Speed, as a multiple of kaldi-native-fbank's MFCC": f"{theirs / seconds:.1f}",
        }


def _as_fst(network):
    """The same nodes, arcs and weights. An input label is an output's number plus one."""
    import kaldifst

    fst, arcs = kaldifst.StdVectorFst(), network.arcs.tolist()
    for _ in network.first_exit:
        fst.add_state()
    for node, (first, end) in enumerate(pairwise(network.first.tolist())):
        for a in range(first, end):
            target, output, weight = arcs[a]
            labels = (
                (output + 1, 0)
                if a < network.first_exit[node]
                else (0, network.entry_word[output] + 1)
            )
            fst.add_arc(node, kaldifst.StdArc(*labels, -weight, target))
    fst.start = 0
    fst.set_final(network.final, 0.0)
    return kaldifst.StdConstFst(fst)


def _kaldi_scores(fst, matrices, beam, max_active):
    import kaldi_decoder
    import kaldifst

    decoder = kaldi_decoder.FasterDecoder(
        fst, kaldi_decoder.FasterDecoderOptions(beam, max_active, 0)
    )
    totals = []
    for scores in matrices:
        decoder.decode(kaldi_decoder.DecodableCtc(scores))
        weight = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[3]
        totals.append(-weight.value1 - weight.value2 if decoder.reached_final() else -np.inf)
    return np.array(totals)


def _our_scores(network, lm, matrices, *limits):
    paths = (viterbi.search(scores, network, lm, 1.0, *limits) for scores in matrices)
    return np.array([found[0].score if found else -np.inf for found in paths])


def search():
    model = recognizer("fp32")
    matrices = frame_scores(model)
    for size in (100, 20_000):
        decoder = decoder_of(size)
        network = decoder.graph.weighted(1.0, model.word_penalty)
        limits = decoder.settings.beam + model.word_penalty, decoder.settings.max_active
        (ours, theirs), seconds = timed(
            partial(_our_scores, network, decoder.lm, matrices, *limits),
            partial(_kaldi_scores, _as_fst(network), matrices, *limits),
            repeats=3 if size == 100 else 1,
        )
        wide = _our_scores(network, decoder.lm, matrices, 2 * limits[0], 4 * limits[1])
        best = np.max([ours, theirs, wide], axis=0)
        errors = [int((found < best - 0.05).sum()) for found in (ours, theirs)]
        yield {
            "Vocabulary": f"{size:,} words",
            "Speed, as a multiple of FasterDecoder's": f"{seconds[1] / seconds[0]:.1f}",
            "Our search errors": f"{errors[0]} of {len(best)}",
            "Its search errors": f"{errors[1]} of {len(best)}",
        }


def recognition():
    import pocketsphinx

    system = an4()
    refs, lm = system.references("test"), system.data.corpus.word_list
    # Its dictionary is in lower case, and its reader stumbles on the preamble.
    with tempfile.NamedTemporaryFile("w", suffix=".lm") as file:
        text = lm.read_text()
        file.write(text[text.rindex("\\data\\") :].lower())
        file.flush()
        sphinx = pocketsphinx.Decoder(lm=file.name, loglevel="FATAL")
    pcm = {key: (audio.samples * 32768).astype(np.int16) for key, audio in audio_by_id().items()}

    peer = partial(sphinx_words, sphinx, pcm)

    def ours(model):
        return {key: model.transcribe(samples).text.split() for key, samples in pcm.items()}

    precisions = [*PRECISIONS, "int8"]
    hyps, seconds = timed(peer, *(partial(ours, recognizer(p)) for p in precisions), repeats=2)
    for name, found, took in zip(["PocketSphinx", *precisions], hyps, seconds):
        yield beside_a_peer(name, seconds[0], took, seconds_of_audio(), score(refs, found))


def training():
    system, updates = an4(), 600
    examples, columns = system.training.examples("train"), system.training.subsets["raw-d-dd"]
    expert = initial_expert(
        examples, columns, system.training.topology.n_outputs, system.config.mlp, 0
    )
    settings = TrainSettings(epochs=1, min_updates=updates)
    for precision in PRECISIONS:
        hardware = Hardware(precision=precision)
        products = []
        for k, weights in enumerate(expert.layers[::2]):
            shapes = weights.shape, *((settings.batch_size, width) for width in weights.shape)
            w, dy, x = (torch.randn(shape).to(hardware.dtype) for shape in shapes)
            products += [(x, w.T), (dy.T, x), (dy, w)][: 3 if k else 2]  # the input has no gradient

        def peer(products=products):
            for _ in range(updates):
                for a, b in products:
                    torch.mm(a, b)

        ours = partial(train_expert, expert, examples, 0, [], settings, hardware, 0)
        _, seconds = timed(peer, ours, repeats=2)
        yield {
            "Precision": precision,
            "Speed, as a share of the bare products'": f"{seconds[0] / seconds[1]:.0%}",
        }
