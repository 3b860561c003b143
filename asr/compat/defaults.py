"""Defaults that have changed, so that an earlier release's run is still that of its command."""

from typing import Any


def with_present_defaults(stored: dict[str, Any]) -> dict[str, Any]:
    """The settings, without a default that an earlier release wrote down and that is now another.

    Its config has no `rescore`. It had `tune.widen=false`, which only the recipes still have.
    """
    tune = stored.get("tune")
    if "rescore" in stored or stored.get("recipe") or not isinstance(tune, dict):
        return stored
    return stored | {"tune": {k: v for k, v in tune.items() if (k, v) != ("widen", False)}}
