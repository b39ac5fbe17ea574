"""Seeds for each random step, derived from the study's one seed and the step's name."""

import hashlib


def derive(seed: int, *names: object) -> int:
    """A 31-bit seed that does not depend on other steps, subjects or the order of jobs."""
    text = "\0".join(str(part) for part in (seed, *names))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4]) >> 1
