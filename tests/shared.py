"""Where the shared cases and public data sets are, and a mark for the tests that read them."""

from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"

needs_shared = pytest.mark.skipif(
    not (SHARED / "cases").is_dir(), reason="the folder `shared` is not beside the checkout"
)
