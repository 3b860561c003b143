"""The model folder: model.json and weights.safetensors. Opening it runs no code.

Format 1 has the vocabulary and lexicon in model.json. Format 2 has them among the arrays, where a
large lexicon need not be parsed until it is used, with the graph and the letter-to-sound model.
Format 3 has the same layout. It may also hold word pieces, mixtures and checksums of other files,
which a reader of format 2 would misread or pass over.
Format 4 has that layout too. It may hold composite stages, further rules and a second pass.
"""

import dataclasses
import hashlib
import json
import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError

import asr.acoustic
import asr.frontend
import asr.hmm
from asr.acoustic import AnyExpert, Combination, Hardware
from asr.acoustic.experts.loading import expert_from_arrays
from asr.compat.stages import with_branches
from asr.digests.files import declared_sources
from asr.digests.live import is_interactive
from asr.errors import AsrError
from asr.files import read_json, write_file, write_json
from asr.frontend import FrontEnd, Pretrained
from asr.frontend.encoder.pretrained import Runtime
from asr.hmm import Decoder, Graph, SearchSettings, Topology
from asr.language import LanguageModel, LetterToSound, Lexicon, Pronunciation
from asr.recognizer.parts import Parts
from asr.recognizer.rescoring.second_pass import Rescoring
from asr.settings import Natural, build, classes_in, describe, locate, parts_in, target_of
from asr.text.words import Case

log = logging.getLogger(__name__)

FORMAT = 4
_OWN = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (asr.frontend, asr.hmm)
    for name in package.__all__
    if dataclasses.is_dataclass(getattr(package, name))
}
# By name alone, since their package imports this module.
_OWN_BY_NAME = [
    f"asr.recognizer.{name}"
    for name in ("Tandem", "EmbeddedModel", "Rescoring", "ArpaLm", "CausalLm")
]
_OWN_BY_NAME += [f"asr.acoustic.{name}" for name in asr.acoustic.__all__]  # some import torch
_OWN |= {target_of(cls): cls for cls in _OWN.values()}  # those that only compat has
_TRAINING_AUDIO = "training_audio"
_Arrays = Mapping[str, np.ndarray]
_PlainLexicon = dict[str, list[tuple[str, float]]]  # each variant's phones and log probability


@dataclasses.dataclass(frozen=True)
class _Stored:
    """The content of model.json. `networks` describes the experts that are not MLPs."""

    format: Natural
    notes: tuple[str, ...]
    weights_sha256: str
    precision: str
    front_end: FrontEnd
    bandwidth_hz: float
    experts: tuple[str, ...]
    combination: Combination
    adaptation: Any
    search: SearchSettings
    word_penalty: float
    lm_weight: float
    topology: Topology
    networks: dict[str, Any] = dataclasses.field(default_factory=dict)
    case: Case = "lower"
    keeps_apostrophes: bool = False
    rescoring: Rescoring | None = None


def save_parts(parts: Parts, folder: Path) -> None:
    if parts.combination.is_oracle:
        raise AsrError("an oracle needs the reference, so it cannot be saved as a model.")
    weights = safetensors.numpy.save(_arrays_of(parts))
    stored = _Stored(
        format=FORMAT,
        notes=parts.notes,
        weights_sha256=hashlib.sha256(weights).hexdigest(),
        precision=parts.hardware.precision,
        front_end=with_absolute_folder(with_branches(parts.front_end)),
        bandwidth_hz=parts.bandwidth_hz,
        experts=tuple(parts.experts),
        combination=parts.combination,
        adaptation=parts.adaptation,
        search=parts.decoder.settings,
        word_penalty=parts.word_penalty,
        lm_weight=parts.lm_weight,
        topology=parts.topology,
        networks={n: e.network for n, e in parts.experts.items() if e.network is not None},
        case=parts.case,
        keeps_apostrophes=parts.keeps_apostrophes,
        rescoring=parts.rescoring and parts.rescoring.pinned(),
    )
    description = describe(stored)
    del description["_target_"]
    write_file(folder / "weights.safetensors", weights)
    write_json(folder / "model.json", description)
    used = [*_settings_of(parts), parts.rescoring]
    if local := sorted({cls.__name__ for cls in classes_in(used) if is_interactive(cls)}):
        log.warning(
            "%s cannot be reopened elsewhere, as %s is defined in a notebook or script. To keep "
            "the model, move that to a module and run again.",
            *(folder, ", ".join(local)),
        )


def _settings_of(parts: Parts) -> list[Any]:
    networks = (expert.network for expert in parts.experts.values())
    return [parts.front_end, parts.combination, parts.adaptation, *networks]


def _sources(settings: list[Any]) -> list[list[Any]]:
    """The name of each part that opens files, with the hashes of those."""
    named = ((type(part).__name__, declared_sources(part)) for part in parts_in(settings))
    return [[name, describe(sources)] for name, sources in named if sources]


def _require_the_same_files(parts: Parts, arrays: _Arrays) -> None:
    trained_with = json.loads(arrays["sources"].tobytes()) if "sources" in arrays else []
    now = _sources(_settings_of(parts)) if trained_with else []
    for part in trained_with:
        if not any(_are_the_same(part, each) for each in now):
            raise AsrError(
                f"a file that {part[0]} opens is not the one that the model was trained with. "
                "Put the old file back, or train again."
            )


def _are_the_same(stored: list[Any], now: list[Any]) -> bool:
    """Format 3 also lists an encoder's weights that were never loaded, such as an fp32 copy."""
    if stored[0] == now[0] == Pretrained.__name__:
        return all(digest in stored[1] for digest in now[1])
    return stored == now


def _arrays_of(parts: Parts) -> dict[str, np.ndarray]:
    decoder = parts.decoder
    lexicon = {
        word: [(" ".join(variant.phones), variant.log_prob) for variant in variants]
        for word, variants in decoder.lexicon.items()
    }
    groups = {f"expert{k}": expert.arrays() for k, expert in enumerate(parts.experts.values())}
    groups["lm"] = decoder.lm._asdict()
    groups["graph"] = decoder.graph.arrays()
    if parts.letter_to_sound:
        groups["letter_to_sound"] = parts.letter_to_sound.arrays()
    arrays = {
        "log_priors": parts.log_priors,
        "vocabulary": _as_bytes(decoder.vocabulary),
        "lexicon": _as_bytes(lexicon),
        "guessed": _as_bytes(sorted(parts.g2p_words)),
    }
    if parts.training_audio:
        arrays[_TRAINING_AUDIO] = _as_bytes(sorted(parts.training_audio))
    if sources := _sources(_settings_of(parts)):
        arrays["sources"] = _as_bytes(sources)
    for group, members in groups.items():
        arrays |= {f"{group}.{name}": array for name, array in members.items()}
    return {name: np.asarray(array, order="C") for name, array in arrays.items()}


def _as_bytes(value: Any) -> np.ndarray:
    return np.frombuffer(json.dumps(value, separators=(",", ":")).encode(), np.uint8)


def model_folder_in(folder: Path) -> Path:
    """The model's own folder, given that or the run folder that holds it."""
    return folder / "model" if (folder / "model" / "model.json").exists() else folder


def load_parts(
    folder: Path, trust: bool, device: str, precision: str, encoder: str | None = None
) -> Parts:
    folder = model_folder_in(folder)
    if not (folder / "model.json").is_file():
        raise AsrError(f"{folder}: no model.json there. Give the model/ folder of a run.")
    if precision not in ("auto", "fp32", "bf16", "int8"):
        raise AsrError(f"precision={precision} is not valid. Valid: auto, fp32, bf16, int8")
    try:
        stored, arrays = _read(folder, trust)
        if encoder:
            stored = dataclasses.replace(stored, front_end=with_encoder(stored.front_end, encoder))
        is_int8 = precision == "int8"
        if is_int8 or (precision == "auto" and stored.precision == "fp32"):
            precision = "fp32"
        hardware = build(Hardware, {"device": device, "precision": precision}).resolved()
        parts = _parts(stored, arrays, hardware)
        _require_the_same_files(parts, arrays)
        if not is_int8:
            return parts
        from asr.acoustic.experts.int8 import in_int8  # it imports torch

        return dataclasses.replace(parts, experts=in_int8(parts.experts))
    except AsrError as error:
        raise AsrError(f"{folder}: {error}") from error
    except (OSError, ValueError, LookupError, TypeError, RecursionError, SafetensorError) as error:
        raise AsrError(f"{folder}: the model is damaged ({error!r}). Copy it again.") from error


def training_audio(folder: Path) -> frozenset[str]:
    """Read without the rest of the model. An older model has none, and so has a damaged one."""
    folder = model_folder_in(folder)
    try:
        with safetensors.safe_open(folder / "weights.safetensors", "numpy") as arrays:
            return _hashes(arrays.get_tensor(_TRAINING_AUDIO))
    except (OSError, ValueError, SafetensorError):
        return frozenset()


def _hashes(stored: np.ndarray | None) -> frozenset[str]:
    return frozenset(() if stored is None else json.loads(stored.tobytes()))


def _read(folder: Path, trust: bool) -> tuple[_Stored, _Arrays]:
    """Read a model folder of any format, as the newest."""
    description = read_json(folder / "model.json")
    if description["format"] > FORMAT:
        raise AsrError(
            f"model format {description['format']} is newer than this release's ({FORMAT}). "
            "Upgrade hybrid-asr."
        )
    moved = {}
    if description["format"] == 1:
        moved = {name: _as_bytes(description.pop(name)) for name in ("vocabulary", "lexicon")}
        moved["guessed"] = _as_bytes([])
    stored = build(_Stored, description, find=partial(_find_class, trust=trust))
    weights = (folder / "weights.safetensors").read_bytes()
    if hashlib.sha256(weights).hexdigest() != stored.weights_sha256:
        raise AsrError("weights.safetensors is damaged, or belongs to another model.")
    return stored, safetensors.numpy.load(weights) | moved


def _find_class(target: str, trust: bool) -> type:
    if target not in (*_OWN, *_OWN_BY_NAME) and not trust:
        raise AsrError(
            f"the model uses {target}, which is not one of this package's classes, and "
            "importing it would run its code. If you trust it, pass --trust (trust=True)."
        )
    return _OWN.get(target) or locate(target)


def _group(arrays: _Arrays, group: str) -> dict[str, np.ndarray]:
    prefix = f"{group}."
    return {k.removeprefix(prefix): array for k, array in arrays.items() if k.startswith(prefix)}


def _parts(stored: _Stored, arrays: _Arrays, hardware: Hardware) -> Parts:
    experts = _experts(stored, arrays, hardware)
    sizes = {expert.n_outputs for expert in experts.values()} | {len(arrays["log_priors"])}
    if sizes != {stored.topology.n_outputs}:
        raise ValueError("its experts do not fit its topology")
    spelling = _group(arrays, "letter_to_sound")
    return Parts(
        front_end=with_branches(stored.front_end).on(Runtime(hardware.device, hardware.precision)),
        experts=experts,
        combination=stored.combination,
        log_priors=arrays["log_priors"],
        topology=stored.topology,
        decoder=_decoder(stored, arrays),
        word_penalty=stored.word_penalty,
        lm_weight=stored.lm_weight,
        adaptation=stored.adaptation,
        bandwidth_hz=stored.bandwidth_hz,
        notes=stored.notes,
        letter_to_sound=LetterToSound.from_arrays(spelling) if spelling else None,
        g2p_words=frozenset(json.loads(arrays["guessed"].tobytes())),
        case=stored.case,
        keeps_apostrophes=stored.keeps_apostrophes,
        training_audio=_hashes(arrays.get(_TRAINING_AUDIO)),
        rescoring=stored.rescoring,
    )


def _experts(stored: _Stored, arrays: _Arrays, hardware: Hardware) -> dict[str, AnyExpert]:
    return {
        name: expert_from_arrays(_group(arrays, f"expert{k}"), stored.networks.get(name), hardware)
        for k, name in enumerate(stored.experts)
    }


def _decoder(stored: _Stored, arrays: _Arrays) -> Decoder:
    vocabulary = list(map(str, json.loads(arrays["vocabulary"].tobytes())))
    lm = LanguageModel(**_group(arrays, "lm"))
    graph = Graph.from_arrays(_group(arrays, "graph")) if stored.format > 1 else None
    lexicon = partial(_lexicon, arrays["lexicon"])
    # The compiled search does not check its indices, so check here what it will be given.
    if not lm.fits(len(vocabulary)):
        raise ValueError("its language model does not fit its vocabulary")
    decoder = Decoder(stored.topology, lexicon, vocabulary, lm, stored.search, graph)
    topology = decoder.topology
    if not decoder.graph.fits(topology.n_outputs, len(vocabulary), len(topology.phones)):
        raise ValueError("its graph does not fit its other parts")
    return decoder


def _lexicon(text: np.ndarray) -> Lexicon:
    try:
        plain: _PlainLexicon = json.loads(text.tobytes())
        return {
            word: [Pronunciation(tuple(phones.split()), float(weight)) for phones, weight in entry]
            for word, entry in plain.items()
        }
    except (ValueError, TypeError, AttributeError) as error:
        raise AsrError(f"the model's lexicon is damaged ({error!r}). Copy it again.") from error


def with_absolute_folder(front_end: FrontEnd) -> FrontEnd:
    """The front end with its encoder pinned to an absolute folder, or to a revision."""
    stages = (s.pinned() if isinstance(s, Pretrained) else s for s in front_end.leaves)
    return front_end.with_leaves(stages)


def with_encoder(front_end: FrontEnd, model: str) -> FrontEnd:
    """The front end with its encoder taken from another folder, or from a name on the Hub."""
    if not any(isinstance(stage, Pretrained) for stage in front_end.leaves):
        raise AsrError("this model has no pretrained encoder, so leave out --encoder.")

    def moved(stage: Any) -> Any:
        if not isinstance(stage, Pretrained) or stage.model == model:
            return stage
        return replace(stage, model=model, revision=None)

    return front_end.with_leaves(map(moved, front_end.leaves))
