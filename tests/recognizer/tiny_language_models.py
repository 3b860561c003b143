"""Tiny causal models with random weights, which read a text letter by letter."""

import string

import torch
import transformers
from tokenizers import Tokenizer, models

_SIZES = {"hidden_size": 16, "num_hidden_layers": 2, "initializer_range": 0.3}
_HEADS = {"num_attention_heads": 2, "intermediate_size": 16}
_SETTINGS = {
    "gpt2": {"n_head": 2, "n_positions": 64},
    "llama": _HEADS,
    "mistral": {**_HEADS, "num_key_value_heads": 2, "sliding_window": 24},
    "gemma2": {**_HEADS, "num_key_value_heads": 2, "head_dim": 8, "final_logit_softcapping": 2.0},
    "bloom": {"n_head": 2},
    "mamba": {"state_size": 2},
    "bert": _HEADS,
}


def save_language_model(folder, kind="gpt2", seed=0):
    tokens = ["<s>", "</s>", "?", " ", *string.ascii_letters]
    letters = models.BPE({token: k for k, token in enumerate(tokens)}, [], unk_token="?")
    transformers.PreTrainedTokenizerFast(
        tokenizer_object=Tokenizer(letters), bos_token="<s>", eos_token="</s>"
    ).save_pretrained(folder)
    torch.manual_seed(seed)
    ids = {"vocab_size": len(tokens), "bos_token_id": 0, "eos_token_id": 1}
    config = transformers.AutoConfig.for_model(kind, **ids, **_SIZES, **_SETTINGS[kind])
    transformers.AutoModelForCausalLM.from_config(config).save_pretrained(folder)
    return str(folder)


def by_transformers(model, texts):
    """Each text's log probability, from the library's own loss."""
    tokenizer = transformers.AutoTokenizer.from_pretrained(model)
    network = transformers.AutoModelForCausalLM.from_pretrained(model)
    log_probs = []
    for text in texts:
        inner = tokenizer.encode(text, add_special_tokens=False)
        tokens = torch.tensor([[tokenizer.bos_token_id, *inner, tokenizer.eos_token_id]])
        log_probs.append(-network(tokens, labels=tokens).loss.item() * (len(inner) + 1))
    return log_probs
