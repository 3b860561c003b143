"""The built-in corpus: connected numbers as in Numbers95, spoken by eSpeak NG."""

import json
import subprocess
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from asr.audio.source import Audio, AudioSource
from asr.corpus.model import Corpus, Utterance, observed_pronunciations
from asr.errors import AsrError
from asr.files import read_json, write_json
from asr.settings import Count, Natural
from asr.text.segments import SILENCE, Segment

RATE = 8000
DIGITS = "zero oh one two three four five six seven eight nine".split()  # noqa: SIM905
OTHERS = (  # noqa: SIM905
    "ten eleven twelve thirteen fourteen fifteen sixteen seventeen eighteen nineteen "
    "twenty thirty forty fifty sixty seventy eighty ninety hundred"
).split()
# One voice of each family, so that no near twin is in another split; no robots or whispers.
VOICES = {
    "train": (
        "Alex", "Alicia", "Andrea", "Andy", "Annie", "Denis", "Diogo", "Gene", "Henrique", "Hugo",
        "Jacky", "Lee", "Mario", "Michael", "adam", "anika", "antonio", "aunty", "belinda", "boris",
        "caleb", "david", "ed", "f1", "f2", "f5", "grandma", "gustave", "iven", "john", "klatt",
        "linda", "m1", "m2", "m3", "m6", "m8", "marcelo", "max", "norbert", "pablo", "steph",
    ),
    "dev": ("Nguyen", "benjamin", "f3", "m4", "michel", "paul", "quincy", "shelby"),
    "test": ("Mike", "edward", "f4", "grandpa", "m5", "m7", "miguel", "pedro", "rob", "travis",
             "victor", "zac"),
}  # fmt: skip


@dataclass(frozen=True)
class Synthetic:
    """The maker of the synthetic corpus.

    `size` training utterances; dev and test each get `size * 0.2`, from voices of their own.
    The voices that are `left_out` do not speak.
    """

    size: Count = 500
    seed: Natural = 0
    noise_floor_db: float = -35.0
    left_out: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        known = [voice for voices in VOICES.values() for voice in voices]
        if unknown := [voice for voice in self.left_out if voice not in known]:
            raise AsrError(f"corpus.left_out: {unknown[0]} is none of {', '.join(known)}.")
        for split, voices in self._voices.items():
            if not voices:
                raise AsrError(f"corpus.left_out leaves no voice for the {split} set.")

    @property
    def _voices(self) -> dict[str, list[str]]:
        return {
            split: [voice for voice in voices if voice not in self.left_out]
            for split, voices in VOICES.items()
        }

    def generate(self, folder: Path) -> None:
        arguments = [json.dumps(asdict(self)), str(folder.resolve())]
        done = subprocess.run([sys.executable, "-m", __name__, *arguments], capture_output=True)
        if done.returncode:
            reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise AsrError(f"could not write the synthetic corpus to {folder.parent}: {reason}")

    def read_generated(self, folder: Path) -> Corpus:
        parts = {
            split: [_utterance(folder, entry) for entry in entries]
            for split, entries in read_json(folder / "index.json").items()
        }
        return Corpus(
            "synthetic",
            parts["train"],
            parts["dev"],
            parts["test"],
            lexicon=observed_pronunciations(parts["train"]),
            observes_lexicon=True,
            notes=["The speech is synthetic (eSpeak NG): these figures are not for real speech."],
        )

    def _synthesize(self, folder: Path) -> None:
        from asr.corpus.layouts.espeak import Espeak

        espeak = Espeak(self.seed)
        index: dict[str, list[dict[str, Any]]] = {}
        for number, (split, voices) in enumerate(self._voices.items()):
            rng = np.random.default_rng([self.seed, number])
            index[split] = []
            for count in range(self.size if split == "train" else max(2, self.size // 5)):
                words, voice = _sentence(rng, count), voices[count % len(voices)]
                text = " ".join(word + "," * (rng.random() < 0.1) for word in words).rstrip(",")
                speed, pitch = int(rng.integers(130, 200)), int(rng.integers(30, 70))
                speech, phones = espeak.speak(text, voice, speed, pitch)
                audio, lead_s = self._record(speech, rng)
                key = f"synthetic-{split}-{voice}-{count:05d}"
                (folder / f"{key}.wav").write_bytes(audio.wav_bytes())
                timed = [
                    (word, [(p.label, p.start_s + lead_s, p.end_s + lead_s) for p in spoken])
                    for word, spoken in zip(words, phones, strict=True)
                ]
                entry = {"id": key, "voice": voice, "duration_s": audio.duration_s, "words": timed}
                index[split].append(entry)
        write_json(folder / "index.json", index)

    def _record(self, speech: Audio, rng: np.random.Generator) -> tuple[Audio, float]:
        """Add pauses at both ends, a random level and the noise floor."""
        lead, tail = rng.integers(RATE // 8, RATE // 3, 2)
        samples = speech.resampled(RATE).samples
        level = 0.05 * 10 ** (rng.uniform(-4, 4) / 20)
        samples = np.pad(samples * level / samples.std(), (lead, tail))
        floor = rng.normal(0, level * 10 ** (self.noise_floor_db / 20), len(samples))
        return Audio((samples + floor).astype(np.float32), RATE), lead / RATE


def _sentence(rng: np.random.Generator, count: int) -> list[str]:
    words = [str(rng.choice(DIGITS if rng.random() < 0.6 else OTHERS)) for _ in range(6)]
    words = words[: rng.integers(2, 7)]
    # Going through the vocabulary in turn puts every word in even a tiny corpus.
    words[rng.integers(len(words))] = (DIGITS + OTHERS)[count % len(DIGITS + OTHERS)]
    return words


def _utterance(folder: Path, entry: dict[str, Any]) -> Utterance:
    phones: list[Segment] = []
    word_times = []
    for word, spoken in entry["words"]:
        start_s, previous_s = spoken[0][1], phones[-1].end_s if phones else 0.0
        if start_s > previous_s:
            phones.append(Segment(SILENCE, previous_s, start_s))
        phones += [Segment(*phone) for phone in spoken]
        word_times.append(Segment(word, start_s, spoken[-1][2]))
    phones.append(Segment(SILENCE, phones[-1].end_s, entry["duration_s"]))
    path = str(folder / f"{entry['id']}.wav")
    return Utterance(
        entry["id"],
        AudioSource(path),
        tuple(word.label for word in word_times),
        entry["voice"],
        path,
        tuple(phones),
        tuple(word_times),
        tuple(phone for phone in phones if phone.label[0] in "aeiouAEIOUV03@"),
    )


if __name__ == "__main__":
    Synthetic(**json.loads(sys.argv[1]))._synthesize(Path(sys.argv[2]))
