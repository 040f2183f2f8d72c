"""Short fingerprints of files and settings. They tell change and damage, not tampering."""

import json
from io import FileIO
from typing import Any

import xxhash

from gpusym.storage.location import Location

_as_json = json.JSONEncoder(sort_keys=True).encode


def digest_of_bytes(data: bytes) -> str:
    return xxhash.xxh3_128_hexdigest(data)


def digest_of(*values: Any) -> str:
    """Fingerprint values that JSON can hold."""
    return digest_of_bytes(_as_json(values).encode())


def digest_of_file(location: Location) -> str:
    digest = xxhash.xxh3_128()
    # A larger block, or a buffer, would cost a short file more than reading it does.
    is_local = location.is_local
    with FileIO(location.url) if is_local else location.open() as file:
        while block := file.read(1 << 16 if is_local else 1 << 20):
            digest.update(block)
    return digest.hexdigest()
