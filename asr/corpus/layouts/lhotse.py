"""Lhotse's manifests: cuts, or supervisions beside their recordings."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from asr.audio.source import AudioSource
from asr.corpus.layouts.manifest_records import is_json, json_objects, opening
from asr.corpus.model import Listed, Reading, existing
from asr.errors import AsrError, counted
from asr.text.encodings import nfc, parse_seconds
from asr.text.transcripts import make_id

_Object = dict[str, Any]
# The keys that tell each kind, in order of preference where a folder has several for one split.
_KINDS = {
    "cuts": re.compile(r'"(supervisions|tracks)"\s*:\s*\['),
    "supervisions": re.compile(r'"recording_id"\s*:'),
    "recordings": re.compile(r'"sources"\s*:\s*\[\s*\{(?s:.*)"sampling_rate"'),
}
_AUDIO_FILE = re.compile(r'(?m)^[^{]*\{[^{]*"(audio|wav|path|file)\w*"\s*:', re.IGNORECASE)


def lhotse_kind(path: Path) -> str | None:
    """Lhotse's own word for what the manifest holds, if it is one of Lhotse's."""
    text = opening(path) if is_json(path) else ""
    kind = next((kind for kind, keys in _KINDS.items() if keys.search(text)), None)
    # Another tool's rows may have a `recording_id` too, but they name their audio.
    return None if kind == "supervisions" and _AUDIO_FILE.search(text) else kind


def without_doubles(paths: list[Path]) -> list[Path]:
    """Supervisions bring their recordings with them, and cuts hold both."""
    kinds = {path: lhotse_kind(path) for path in paths}
    best = next((kind for kind in _KINDS if kind in kinds.values()), None)
    return [path for path in paths if kinds[path] in (None, best)]


def listed_by_lhotse(path: Path, root: Path | None, reading: Reading) -> list[Listed]:
    """The utterances of a Lhotse manifest.

    Each supervision is an utterance, however many cuts it lies in.
    """
    kind = lhotse_kind(path)
    if kind == "recordings":
        path = _companion(path, "supervisions")
    folders = [*filter(None, [root]), path.parent, Path(), *path.absolute().parents]
    cuts = _cuts(path, reading) if kind == "cuts" else _whole_recordings(path, reading)
    listed: dict[tuple[str, AudioSource], Listed] = {}
    for where, cut in cuts:
        with reading.noting(), _expecting(where):
            for supervision in cut["supervisions"]:
                if supervision.get("text") is None:
                    reading.untranscribed.append(f"{where}: {supervision['id']} has no text.")
                    continue
                one = _utterance(supervision, cut, folders, where)
                listed.setdefault((one.id, one.audio), one)
    return list(listed.values())


def _objects(path: Path, reading: Reading) -> Iterator[tuple[str, _Object]]:
    reading.used.add(path)
    return json_objects(path, reading)


def _cuts(path: Path, reading: Reading) -> Iterator[tuple[str, _Object]]:
    n_altered = 0
    for where, cut in _objects(path, reading):
        with reading.noting(), _expecting(where):
            if _is_altered(cut):
                n_altered += 1
            elif not cut.get("recording"):
                raise AsrError(f"{where}: the cut has no recording, and features are not read.")
            else:
                yield where, cut
    if n_altered:
        reading.warn(
            f"{path}: left out {counted(n_altered, 'cut')} that Lhotse mixes, pads or perturbs "
            "as it loads them. Give the plain cuts, and use `augment`."
        )


def _is_altered(cut: _Object) -> bool:
    transforms = (cut.get("recording") or {}).get("transforms") or ()
    is_perturbed = any(transform["name"] != "Resample" for transform in transforms)
    return is_perturbed or "tracks" in cut or cut.get("type") == "PaddingCut"


def _whole_recordings(path: Path, reading: Reading) -> Iterator[tuple[str, _Object]]:
    """Each supervision, as a cut that starts where its recording does."""
    listing = _companion(path, "recordings")
    recordings = {str(each.get("id")): each for _, each in _objects(listing, reading)}
    for where, supervision in _objects(path, reading):
        name = str(supervision.get("recording_id"))
        cut = {"start": 0, "recording": recordings.get(name), "supervisions": [supervision]}
        with reading.noting(), _expecting(where):
            if name not in recordings:
                raise AsrError(f"{where}: the recording {name} is not in {listing}.")
            if _is_altered(cut):
                raise AsrError(f"{where}: Lhotse perturbs {name} as it loads it. Give it plain.")
            yield where, cut


def _companion(path: Path, kind: str) -> Path:
    """The manifest of that kind whose name differs only in saying so, or else the only one."""
    named = path.with_name(re.sub("recordings|supervisions", kind, path.name))
    if named != path and named.exists():
        return named
    others = [each for each in sorted(path.parent.iterdir()) if lhotse_kind(each) == kind]
    if len(others) != 1:
        raise AsrError(f"{path}: Lhotse's {kind} for it are missing. Put them beside it.")
    return others[0]


def _utterance(supervision: _Object, cut: _Object, folders: list[Path], where: str) -> Listed:
    start_s = parse_seconds(f"{max(cut['start'] + supervision['start'], 0):.6f}", where)
    end_s = round(start_s + parse_seconds(str(supervision["duration"]), where), 6)
    source, channel = _source(cut["recording"]["sources"], supervision.get("channel", 0), where)
    name = source["source"]
    if source["type"] != "file":
        raise AsrError(
            f"{where}: the audio comes from a {source['type']}, and only files are read. "
            "Save it first, as with Lhotse's `save_audios`."
        )
    # Lhotse reads paths from where it runs, which is some folder above the manifest.
    path = existing(*(folder / name for folder in folders))
    audio = AudioSource(str(path), start_s, end_s, channel)
    speaker = nfc(str(supervision.get("speaker") or "")) or None
    return Listed(
        make_id(str(supervision["id"])), audio, str(supervision["text"]), speaker, where, None
    )


def _source(
    sources: list[_Object], wanted: int | list[int], where: str
) -> tuple[_Object, int | None]:
    """The file that has the first of the `wanted` channels, and the channel to take from it."""
    channels = wanted if isinstance(wanted, list) else [wanted]
    for source in sources:
        own = source["channels"]
        if channels[0] in own:
            return source, None if set(own) <= set(channels) else own.index(channels[0])
    raise AsrError(f"{where}: the recording has no channel {channels[0]}.")


@contextmanager
def _expecting(where: str) -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, AttributeError, OverflowError) as error:
        raise AsrError(f"{where}: not as Lhotse writes it ({error!r}).") from error
