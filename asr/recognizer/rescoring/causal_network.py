"""Loading a causal language model, and scoring token sequences with it."""

import logging
from collections.abc import Sequence
from copy import deepcopy
from functools import lru_cache
from pathlib import Path
from typing import Any

import torch

from asr.acoustic import Hardware
from asr.errors import AsrError
from asr.frontend.encoder.loading import LOCAL, explaining_failure, loading, with_its_weights
from asr.recognizer.rescoring.token_tree import Tokens, TokenTree, token_trees

log = logging.getLogger(__name__)

_MOST_NODES = 512  # each has a logit for every token of the vocabulary
# Local attention goes by places in the input, or is lost when a mask is given.
_WINDOWS = "sliding_window", "window_size", "attention_chunk_size"
_CONTEXTS = "max_position_embeddings", "max_seq_len"
_TOLERANCE = 1e-3  # of a token's log probability in fp32
_PROBE = (1, 2, 3, 4, 5), (1, 2, 6, 5, 4), (1, 7, 2), (6, 3, 1, 7)


class CausalNetwork:
    """A model and its tokenizer. With `scores_trees`, it reads a shared prefix only once."""

    def __init__(self, module: Any, tokenizer: Any) -> None:
        self.module = module
        self._tokenizer = tokenizer
        config = module.config.get_text_config()
        self._context = _least(config, _CONTEXTS, 4 * _MOST_NODES)
        self._most_nodes = min(_least(config, _WINDOWS, _MOST_NODES), self._context)
        start, end = tokenizer.bos_token_id, tokenizer.eos_token_id
        if start is None and end is None:
            raise AsrError(f"{module.name_or_path}: its tokenizer has no bos_token or eos_token.")
        self._start = end if start is None else start
        self._end = () if end is None else (end,)
        self._require_causal()
        self.scores_trees = self._honours_trees()

    def tokens(self, text: str) -> Tokens:
        return self._start, *self._tokenizer.encode(text, add_special_tokens=False), *self._end

    def log_probs(self, sequences: Sequence[Tokens]) -> list[float]:
        """Of each sequence's tokens after the first."""
        by_token: dict[Tokens, torch.Tensor] = {}
        for tree in token_trees(sequences, self._most_nodes if self.scores_trees else 0):
            if len(tree.paths) > 1:
                by_token |= self.in_one_pass(tree)
            else:
                by_token |= {sequence: self.plainly(sequence) for sequence in tree.paths}
        return [float(by_token[sequence].double().sum()) for sequence in sequences]

    def in_one_pass(self, tree: TokenTree) -> dict[Tokens, torch.Tensor]:
        """Each sequence's log probabilities [tokens - 1]. A node's position is its depth."""
        visible = torch.from_numpy(tree.visible()).to(self.module.device)
        dtype = self.module.dtype
        mask = torch.where(visible, 0.0, torch.finfo(dtype).min).to(dtype)
        depths = visible.sum(dim=1) - 1
        following = self._following(
            tree.tokens, attention_mask=mask[None, None], position_ids=depths[None]
        )
        return {each: following[nodes, list(each[1:])] for each, nodes in tree.paths.items()}

    def plainly(self, sequence: Tokens) -> torch.Tensor:
        """Log probabilities [tokens - 1]. Beyond the model's context, windows overlap by half."""
        parts = [torch.zeros(0, device=self.module.device)]
        n_scored = 0
        while n_scored < len(sequence) - 1:
            first = max(n_scored - self._context // 2, 0)
            window = sequence[first : first + self._context + 1]
            following = self._following(window[:-1])
            parts.append(following[range(len(window) - 1), list(window[1:])][n_scored - first :])
            n_scored = first + len(window) - 1
        return torch.cat(parts)

    def _following(self, tokens: Sequence[int], **layout: torch.Tensor) -> torch.Tensor:
        """The log probabilities [tokens, vocabulary] of what comes after each token."""
        inputs = torch.tensor([tokens], device=self.module.device)
        with torch.no_grad():
            logits = self.module(input_ids=inputs, use_cache=False, **layout).logits
        return logits[0].float().log_softmax(dim=1)

    def _require_causal(self) -> None:
        """transformers also opens a masked model, such as BERT, which would see each answer."""
        one, other = (self._following(sequence)[:2] for sequence in _PROBE[:2])
        if (one - other).abs().max() > _TOLERANCE:
            raise AsrError(
                f"{self.module.name_or_path}: this model reads ahead, so it is not causal. "
                "Try rescore.model=openai-community/gpt2."
            )

    def _honours_trees(self) -> bool:
        """A recurrent model ignores the mask, and one with ALiBi the positions."""
        (tree,) = token_trees(_PROBE, _MOST_NODES)
        try:
            together = self.in_one_pass(tree)
        except Exception:  # each architecture refuses such inputs in its own way
            return False
        return all((together[s] - self.plainly(s)).abs().max() < _TOLERANCE for s in _PROBE)

    def use_bf16(self) -> None:
        """GPT-2's logits lie near -100, where bf16 steps by 0.5, so they are centred first.

        That changes no softmax, unless the model caps its logits, which are then small anyway.
        """
        expected = self.plainly(_PROBE[0])
        output_layer = self.module.get_output_embeddings()
        centred = deepcopy(output_layer)  # its weights may also be the input's
        centred.weight -= centred.weight.mean(dim=0)
        self.module.set_output_embeddings(centred)
        if (self.plainly(_PROBE[0]) - expected).abs().max() > _TOLERANCE:
            self.module.set_output_embeddings(output_layer)
        self.module.to(torch.bfloat16)


def _least(config: Any, names: Sequence[str], at_most: int) -> int:
    limits = (getattr(config, name, None) for name in names)
    return min([at_most, *(limit for limit in limits if isinstance(limit, int) and limit > 0)])


def load_network(folder: Path, hardware: Hardware, stamp: str) -> CausalNetwork:
    """Threads share one copy. `stamp` tells apart the weights that a folder has held."""
    with loading:
        return _loaded(folder, hardware, stamp)


@lru_cache(maxsize=1)
def _loaded(folder: Path, hardware: Hardware, _stamp: str) -> CausalNetwork:
    with explaining_failure(folder, "language model") as transformers:
        loader = transformers.AutoModelForCausalLM
        module = with_its_weights(loader, folder, "language model").eval().requires_grad_(False)
        tokenizer = transformers.AutoTokenizer.from_pretrained(folder, **LOCAL)
        if len(tokenizer) > module.get_input_embeddings().num_embeddings:
            raise AsrError(f"{folder}: its tokenizer has more tokens than the model knows.")
        network = CausalNetwork(module.float(), tokenizer)
        # Emulated bf16 is slower than fp32, so it is not used even where a run asks for it.
        if hardware.precision == Hardware(hardware.device, "auto").resolved().precision == "bf16":
            network.use_bf16()
    if not network.scores_trees:
        log.info("%s cannot score a tree of prefixes, so it reads each hypothesis alone.", folder)
    network.module.to(hardware.device)
    return network
