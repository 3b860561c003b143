"""A finished run of `experiment=pretrained` on Mini LibriSpeech, beside Whisper as it comes."""

import tempfile
from functools import partial

from large import dev_utterances
from material import beside_a_peer, timed

from asr import Recognizer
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


def recognition(run):
    """Whisper writes digits and punctuation, so its own normaliser rewrites every text."""
    from transformers import WhisperProcessor

    utterances = [u for u in dev_utterances(run, every=10) if u.audio.info().duration_s <= 30]
    audios = {u.id: u.audio.read().samples for u in utterances}
    processor = WhisperProcessor.from_pretrained(_MODEL)
    model = Recognizer.load(run)
    model.transcribe(utterances[0].audio)  # loads the encoder and the compiled search

    def ours():
        return {key: model.transcribe(samples).text for key, samples in audios.items()}

    def normalised(texts):
        return {key: processor.tokenizer.normalize(text).split() for key, text in texts.items()}

    with tempfile.TemporaryDirectory() as folder:
        peer = partial(_whispers_texts, _in_ctranslate2(folder), processor, audios)
        texts, seconds = timed(peer, ours, repeats=1)
    refs = normalised({u.id: " ".join(u.words) for u in utterances})
    audio_s = sum(map(len, audios.values())) / 16000
    for name, found, took in zip(["whisper-base in int8", "ours"], texts, seconds):
        scored = score(refs, normalised(found))
        yield beside_a_peer(name, seconds[0], took, audio_s, scored)
