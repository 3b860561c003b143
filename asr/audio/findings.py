"""What a user should be told about a recording that can still be read."""

import logging
import os
from collections.abc import Iterable
from dataclasses import dataclass

log = logging.getLogger(__name__)

CUT_SHORT = "cut short or damaged"
CLIPPED = "clipped"
SILENT = "silent"
NEARLY_SILENT = "nearly silent"
CANCELLING = "read from one channel, as the channels cancel"
RESCALED = "read on another scale than their type's"
MIXED = "mixed down"
OFFSET = "freed of a DC offset"
_HARMLESS = (MIXED, OFFSET)

_told: set[tuple[str, str]] = set()


@dataclass(frozen=True)
class Finding:
    """One thing that was noticed in a recording.

    `kind` completes "these recordings are ...", and `text` follows one recording's name.
    """

    kind: str
    text: str

    @property
    def is_warning(self) -> bool:
        return self.kind not in _HARMLESS


def too_narrow(found_hz: float, trained_hz: float) -> Finding:
    return Finding(
        f"narrower than {trained_hz:.0f} Hz",
        f"its bandwidth is about {found_hz:.0f} Hz, but the model was trained on "
        f"{trained_hz:.0f} Hz. Expect more errors, or train with a lower sample_rate.",
    )


def tell(name: str, findings: Iterable[Finding]) -> None:
    for finding in findings:
        level = logging.WARNING if finding.is_warning else logging.INFO
        log.log(level, "%s: %s", name, finding.text)


def tell_once(location: str, findings: Iterable[Finding]) -> None:
    """Once for each file and kind, since a recording may be read as thousands of segments."""
    for finding in findings:
        key = os.path.abspath(location), finding.kind  # noqa: PTH100 - it may be a command
        if key not in _told:
            _told.add(key)
            tell(location, [finding])
