"""Install torch and torchaudio for the Makefile: `install_torch.py REQUIREMENT INDEX`.

It falls back to pip's usual index if INDEX cannot be reached, and to the newest torch if the
required one has no build for this system, as on older macOS and glibc.
"""

import subprocess
import sys
from http.client import HTTPException
from pathlib import Path
from urllib.request import urlopen


def is_reachable(index: str) -> bool:
    try:
        urlopen(f"{index.rstrip('/')}/torch/", timeout=10).close()
    except (OSError, HTTPException):
        return False
    return True


def install(requirement: str, index: str) -> bool:
    # Both come in one command, since torchaudio must be built for the same torch.
    command = [
        Path(sys.executable).with_name("pip"),
        "install",
        "--quiet",
        requirement,
        "torchaudio",
    ]
    options = ["--index-url", index] if index else []
    return subprocess.run([*command, *options]).returncode == 0


def main(requirement: str, index: str) -> None:
    if index and not is_reachable(index):
        print(f"{index} cannot be reached, so pip takes its usual torch.", flush=True)
        index = ""
    for source in dict.fromkeys([index, ""]):
        for wanted in dict.fromkeys([requirement, "torch"]):
            print(f"Installing {wanted} from {source or 'the usual index'}.", flush=True)
            if install(wanted, source):
                return
    sys.exit("error: pip could install no torch on this system.")


if __name__ == "__main__":
    main(*sys.argv[1:])
