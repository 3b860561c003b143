"""ELAN's annotation files (EAF).

The XML tree itself is kept and edited, so a copy loses nothing that this module does not know.
"""

import mimetypes
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import accumulate, count
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from asr.errors import AsrError
from asr.text.encodings import nfc, parse_seconds, read_verbatim, without_invisible
from asr.text.segments import Segment
from asr.text.tiers import Blank, Tier

# The schema wants a date. A fixed one lets the same command give the same file.
_EMPTY = """<ANNOTATION_DOCUMENT AUTHOR="" DATE="1970-01-01T00:00:00Z" FORMAT="3.0" VERSION="3.0"
xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
xsi:noNamespaceSchemaLocation="http://www.mpi.nl/tools/elan/EAFv3.0.xsd">
<HEADER MEDIA_FILE="" TIME_UNITS="milliseconds"/><TIME_ORDER/></ANNOTATION_DOCUMENT>"""
_OWN_TYPE = "asr"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_Span = tuple[float, float]


class _Place(NamedTuple):
    """A blank's text goes into `annotation`, or into a new one of `tier` that refers to it."""

    annotation: Element
    tier: Element | None = None


class Eaf:
    """An ELAN file that lies at `path`. Its tiers' times are those of the recording."""

    def __init__(self, root: Element, path: Path) -> None:
        self._root = root
        self._path = path
        header = root.find("HEADER")
        order = root.find("TIME_ORDER")
        if root.tag != "ANNOTATION_DOCUMENT" or header is None or order is None:
            raise AsrError(f"{path}:1: not an ELAN file. In ELAN, save it as .eaf.")
        if header.get("TIME_UNITS", "milliseconds") != "milliseconds":
            raise AsrError(f"{path}:1: its times count video frames, and not milliseconds.")
        self._header = header
        self._order = order
        self._origin_s = 0.0
        self._places: list[_Place] = []
        self._annotation_ids = self._new_ids("ANNOTATION_ID", "a")
        self._slot_ids = self._new_ids("TIME_SLOT_ID", "ts")

    @classmethod
    def read(cls, path: Path, encoding: str | None = None) -> Self:
        builder = ElementTree.TreeBuilder(insert_comments=True)
        text = read_verbatim(path, encoding).strip().strip("\ufeff\x1a")
        try:
            return cls(ElementTree.fromstring(text, ElementTree.XMLParser(target=builder)), path)
        except ElementTree.ParseError as error:
            raise AsrError(
                f"{path}:{error.position[0]}: the ELAN file is cut short, or is none ({error})."
            ) from error

    @classmethod
    def new(cls, path: Path, recording: Path | None) -> Self:
        eaf = cls(ElementTree.fromstring(_EMPTY), path)
        if recording:
            kind = mimetypes.MimeTypes().guess_type(recording.name)[0] or "audio/*"
            eaf._link(SubElement(eaf._header, "MEDIA_DESCRIPTOR", MIME_TYPE=kind), recording)
        return eaf

    @property
    def media(self) -> list[Path]:
        """The paths at which the linked recordings may be.

        Files travel, so that is also beside this one.
        """
        return [path for link in self._links for path in self._paths_of(link)]

    @property
    def _links(self) -> list[Element]:
        return self._header.findall("MEDIA_DESCRIPTOR")

    def _paths_of(self, link: Element) -> Iterator[Path]:
        for url in filter(None, map(link.get, ("RELATIVE_MEDIA_URL", "MEDIA_URL"))):
            for spelling in dict.fromkeys([url, unquote(url)]):
                name = re.sub(r"^file:(//)?(/(?=\w:|\.))?", "", spelling).replace("\\", "/")
                yield self._path.parent / name
                yield self._path.parent / Path(name).name

    def _link(self, link: Element, recording: Path) -> None:
        link.set("MEDIA_URL", recording.resolve().as_uri())
        link.attrib.pop("RELATIVE_MEDIA_URL", None)
        if recording.resolve().drive == self._path.resolve().drive:
            relative = Path(os.path.relpath(recording.resolve(), self._path.parent.resolve()))
            link.set("RELATIVE_MEDIA_URL", f"./{relative.as_posix()}".replace("./../", "../", 1))

    def play(self, recording: Path) -> None:
        """Take the times of this recording, which ELAN may have synchronised with an offset."""
        if (link := self._link_to(recording)) is not None:
            self._origin_s = parse_seconds(link.get("TIME_ORIGIN", "0"), f"{self._path}:1") / 1000

    def _link_to(self, recording: Path) -> Element | None:
        """The media link of a recording.

        A recording may have been renamed, so else it is the first audio file.
        """

        def rank(link: Element) -> tuple[bool, bool]:
            names = {nfc(path.name) for path in self._paths_of(link)}
            return nfc(recording.name) in names, link.get("MIME_TYPE", "").startswith("audio")

        return max(self._links, key=rank, default=None)

    def move(self, path: Path, recording: Path) -> None:
        """Make it a copy at `path`, from which ELAN still finds the recordings."""
        found = {
            link: next(filter(os.path.isfile, self._paths_of(link)), None) for link in self._links
        }
        if (played := self._link_to(recording)) is not None:
            found[played] = found[played] or recording
        self._path = path
        for link, media in found.items():
            if media:
                self._link(link, media)

    def tiers(self) -> list[Tier]:
        timeline = _Timeline(self._root, self._path, self._origin_s)
        elements = {tier.get("TIER_ID", ""): tier for tier in self._root.findall("TIER")}
        tiers = []
        for name, element in elements.items():
            parent = element.get("PARENT_REF", "")
            above = elements.get(parent, element)
            participant = element.get("PARTICIPANT", "").strip() or above.get("PARTICIPANT", "")
            intervals, blanks = self._intervals(element, above, timeline)
            tiers.append(
                Tier(nfc(name.strip()), intervals, blanks, nfc(participant.strip()), parent)
            )
        return tiers

    def _intervals(
        self, tier: Element, parent: Element, timeline: "_Timeline"
    ) -> tuple[list[Segment], list[Blank]]:
        """Annotations that have no times of their own, such as a sentence's words, are joined."""
        texts: dict[_Span, list[str]] = defaultdict(list)
        places: dict[_Span, _Place] = {}
        for annotation in _annotations(tier):
            span = timeline.span(annotation)
            texts[span].append(without_invisible(annotation.findtext("ANNOTATION_VALUE", "")))
            places.setdefault(span, _Place(annotation))
        if self._constraint(tier) == "Symbolic_Association":
            for annotation in _annotations(parent):
                places.setdefault(timeline.span(annotation), _Place(annotation, tier))
        intervals = []
        blanks = []
        for span in sorted(places):
            if text := " ".join(texts[span]).strip():
                intervals.append(Segment(text, *span))
            elif span[1] > span[0]:
                blanks.append(Blank(len(self._places), *span))
                self._places.append(places[span])
        return intervals, blanks

    def _constraint(self, tier: Element) -> str | None:
        return self._types.get(tier.get("LINGUISTIC_TYPE_REF", ""))

    @property
    def _types(self) -> dict[str, str | None]:
        types = self._root.findall("LINGUISTIC_TYPE")
        return {each.get("LINGUISTIC_TYPE_ID", ""): each.get("CONSTRAINTS") for each in types}

    def filled(self, texts: Mapping[int, str]) -> str:
        """The file with these texts in its blanks."""
        for key, text in texts.items():
            annotation, tier = self._places[key]
            if tier is not None:
                parent = annotation.get("ANNOTATION_ID", "")
                annotation = self._annotate(tier, "REF_ANNOTATION", ANNOTATION_REF=parent)
            _set_text(annotation, text)
        return self.xml()

    def add(self, tier: Tier) -> None:
        """Add it as a tier that depends on no other. If its name is taken, it gets a number."""
        taken = {each.get("TIER_ID") for each in self._root.findall("TIER")}
        names = (f"{tier.name} ({number})" if number > 1 else tier.name for number in count(1))
        name = next(name for name in names if name not in taken)
        element = Element("TIER", LINGUISTIC_TYPE_REF=_OWN_TYPE, TIER_ID=name)
        if tier.participant:
            element.set("PARTICIPANT", tier.participant)
        for interval in tier.intervals:
            start_ms, end_ms = (max(round(1000 * (t - self._origin_s)), 0) for t in interval[1:])
            if end_ms > start_ms:
                slots = {
                    "TIME_SLOT_REF1": self._slot(start_ms),
                    "TIME_SLOT_REF2": self._slot(end_ms),
                }
                _set_text(self._annotate(element, "ALIGNABLE_ANNOTATION", **slots), interval.label)
        self._sort_slots()
        self._insert(element, after=("TIME_ORDER", "TIER"))
        if _OWN_TYPE not in self._types:
            own = Element("LINGUISTIC_TYPE", LINGUISTIC_TYPE_ID=_OWN_TYPE, TIME_ALIGNABLE="true")
            self._insert(own, after=("TIER", "LINGUISTIC_TYPE"))

    def _insert(self, element: Element, after: tuple[str, ...]) -> None:
        last = max(place for place, child in enumerate(self._root) if child.tag in after)
        self._root.insert(last + 1, element)

    def _slot(self, time_ms: int) -> str:
        name = next(self._slot_ids)
        SubElement(self._order, "TIME_SLOT", TIME_SLOT_ID=name, TIME_VALUE=str(time_ms))
        return name

    def _sort_slots(self) -> None:
        """Sort the time slots. A slot with no time stays after the one before it."""
        values = (slot.get("TIME_VALUE") for slot in self._order)
        times = accumulate(values, lambda last, v: last if v is None else float(v), initial=0.0)
        time_of = dict(zip(self._order, list(times)[1:]))
        self._order[:] = sorted(time_of, key=time_of.__getitem__)

    def _annotate(self, tier: Element, tag: str, **attributes: str) -> Element:
        name = next(self._annotation_ids)
        # ELAN numbers its next annotation from this.
        for last in self._header.findall("PROPERTY[@NAME='lastUsedAnnotationId']"):
            last.text = name.removeprefix("a")
        return SubElement(SubElement(tier, "ANNOTATION"), tag, {"ANNOTATION_ID": name} | attributes)

    def _new_ids(self, attribute: str, prefix: str) -> Iterator[str]:
        taken = (each.get(attribute, "").removeprefix(prefix) for each in self._root.iter())
        last = max((int(name) for name in taken if name.isdecimal()), default=0)
        yield from (f"{prefix}{number}" for number in count(last + 1))

    def xml(self) -> str:
        ElementTree.indent(self._root, "    ")
        text = ElementTree.tostring(self._root, "unicode").replace("\r", "&#13;")
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{_NOT_XML.sub("", text)}\n'


class _Timeline:
    """The times of annotations. One that has none of its own takes those around it."""

    def __init__(self, root: Element, path: Path, origin_s: float) -> None:
        self._where = f"{path}:1"
        self._times_s = {
            slot.get("TIME_SLOT_ID", ""): round(parse_seconds(ms, self._where) / 1000 + origin_s, 3)
            for slot in root.iter("TIME_SLOT")
            if (ms := slot.get("TIME_VALUE"))
        }
        # Each leads from an annotation or a slot towards a slot that has a time.
        self._to_start: dict[str, str] = {}
        self._to_end: dict[str, str] = {}
        for annotation in root.iterfind("TIER/ANNOTATION/*"):
            name = f"annotation {annotation.get('ANNOTATION_ID')}"
            parent = f"annotation {annotation.get('ANNOTATION_REF')}"
            self._to_start[name] = start = annotation.get("TIME_SLOT_REF1", parent)
            self._to_end[name] = end = annotation.get("TIME_SLOT_REF2", parent)
            if start != end:
                self._to_start.setdefault(end, start)
                self._to_end.setdefault(start, end)

    def span(self, annotation: Element) -> _Span:
        name = f"annotation {annotation.get('ANNOTATION_ID')}"
        return self._time_s(name, self._to_start), self._time_s(name, self._to_end)

    def _time_s(self, name: str, following: Mapping[str, str]) -> float:
        reached = name
        for _ in following:  # a damaged file may have a cycle
            reached = following.get(reached, "")
            if reached in self._times_s:
                return self._times_s[reached]
        raise AsrError(f"{self._where}: {name} has no time. Open the file in ELAN, and save it.")


def _annotations(tier: Element) -> list[Element]:
    return [each for each in tier.iterfind("ANNOTATION/*") if each.get("ANNOTATION_ID")]


def _set_text(annotation: Element, text: str) -> None:
    value = annotation.find("ANNOTATION_VALUE")
    (SubElement(annotation, "ANNOTATION_VALUE") if value is None else value).text = text
