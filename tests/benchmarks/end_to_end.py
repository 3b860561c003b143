"""A finished run on Mini LibriSpeech, beside pretrained end-to-end recognisers as they come."""

import tempfile
from functools import partial

from large import dev_utterances, first_pass
from material import beside_a_peer, timed

from asr.scoring import score

_MODEL = "openai/whisper-base"
_PROMPT = ["<|startoftranscript|>", "<|en|>", "<|transcribe|>", "<|notimestamps|>"]


def _in_ctranslate2(folder):
    import ctranslate2

    ctranslate2.converters.TransformersConverter(_MODEL).convert(folder, None, "int8", force=True)
    return ctranslate2.models.Whisper(folder, compute_type="int8", intra_threads=1)


def _whispers_texts(whisper, processor, audios):
    """By greedy search, which is its fastest."""
    import ctranslate2

    prompt = processor.tokenizer.convert_tokens_to_ids(_PROMPT)
    texts = {}
    for key, samples in audios.items():
        mel = processor(samples, sampling_rate=16000, return_tensors="np").input_features
        mel = ctranslate2.StorageView.from_array(mel.copy())
        (found,) = whisper.generate(mel, [prompt], beam_size=1)
        texts[key] = processor.decode(found.sequences_ids[0])
    return texts


def _processor():
    from transformers import WhisperProcessor

    return WhisperProcessor.from_pretrained(_MODEL)


def _beside(name, texts_of, run):
    """The peers write digits and punctuation, so Whisper's normaliser rewrites every text."""
    utterances = [u for u in dev_utterances(run, every=10) if u.audio.info().duration_s <= 30]
    audios = {u.id: u.audio.read().samples for u in utterances}
    normalize = _processor().tokenizer.normalize
    model = first_pass(run)
    model.transcribe(utterances[0].audio)  # loads any encoder, and the compiled search

    def ours():
        return {key: model.transcribe(samples).text for key, samples in audios.items()}

    def normalised(texts):
        return {key: normalize(text).split() for key, text in texts.items()}

    texts, seconds = timed(partial(texts_of, audios), ours, repeats=1)
    refs = normalised({u.id: " ".join(u.words) for u in utterances})
    audio_s = sum(map(len, audios.values())) / 16000
    for system, found, took in zip([name, "ours"], texts, seconds):
        yield beside_a_peer(system, seconds[0], took, audio_s, score(refs, normalised(found)))


def whisper(run):
    with tempfile.TemporaryDirectory() as folder:
        texts_of = partial(_whispers_texts, _in_ctranslate2(folder), _processor())
        yield from _beside("whisper-base in int8", texts_of, run)


def moonshine(run):
    """It has no setting for its threads. Its speech detector is off, as a file is one utterance."""
    from moonshine_voice import ModelArch, Transcriber, get_model_path

    def texts_of(audios):
        found = (tiny.transcribe_without_streaming(x.tolist(), 16000) for x in audios.values())
        return {key: " ".join(line.text for line in t.lines) for key, t in zip(audios, found)}

    path = str(get_model_path("tiny-en"))
    with Transcriber(path, ModelArch.TINY, options={"vad_threshold": 0}) as tiny:
        yield from _beside("Moonshine tiny, on every core", texts_of, run)
