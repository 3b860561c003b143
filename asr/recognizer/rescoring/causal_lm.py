"""A causal language model of transformers, such as GPT-2 (Radford et al., 2019)."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, Self

from asr.acoustic.hardware import CPU, Hardware
from asr.digests.files import declared_sources
from asr.frontend.encoder.encoder_files import ModelKind, model_files, model_folder, pinned_place
from asr.lazy import lazy

Capitals = Literal["english", "sentence", "none"]
_PRONOUN_I = re.compile(r"(?<!\S)i(?=['’](?:m|d|ll|ve)\b|\s|$)")
_KIND = ModelKind(
    key="rescore",
    flag="--rescore",
    name="causal language model",
    preprocessor="tokenizer",
    preprocessor_files=("tokenizer.json", "tokenizer.model", "vocab.json"),
    optional_files=(
        "tokenizer_config.json",
        "special_tokens_map.json",
        "added_tokens.json",
        "merges.txt",
    ),
)


@dataclass(frozen=True)
class CausalLm:
    """A pretrained model that predicts each token from those before it.

    `model` is a folder, or a name on the Hugging Face Hub, where `revision` is a branch, tag or
    commit. Such a model learned from written text, so a hypothesis gets `capitals`: at the start of
    the `sentence`, or for `english` also in the pronoun I.
    """

    model: str
    revision: str | None = None
    capitals: Capitals = "english"

    def sources(self) -> list[Path]:
        return model_files(_KIND, self.model, self.revision)

    def pinned(self) -> Self:
        """A copy that names the same files from any folder, even if the Hub's model changes."""
        model, revision = pinned_place(_KIND, self.model, self.revision)
        return replace(self, model=model, revision=revision)

    def __call__(self, sentences: Sequence[Sequence[str]], hardware: Hardware = CPU) -> list[float]:
        from asr.recognizer.rescoring.causal_network import load_network  # it imports torch

        folder = model_folder(_KIND, self.model, self.revision)
        network = load_network(folder, hardware, self._stamp)
        return network.log_probs([network.tokens(self.written(words)) for words in sentences])

    def written(self, words: Sequence[str]) -> str:
        text = " ".join(words)
        if self.capitals == "english":
            text = _PRONOUN_I.sub("I", text)
        return text if self.capitals == "none" else text[:1].upper() + text[1:]

    @lazy
    def _stamp(self) -> str:
        return str(declared_sources(self))
