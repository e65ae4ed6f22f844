import os

# Before any S3 client is imported: it must never look for credentials or a region on the network.
os.environ.update(
    AWS_EC2_METADATA_DISABLED="true",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_REGION="us-east-1",
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
)

import pytest

from support import write_basis


@pytest.fixture
def basis(tmp_path):
    """Writes a basis from its keys, and returns the path."""
    return lambda **keys: write_basis(tmp_path / "basis.toml", **keys)


@pytest.fixture
def small_batches(monkeypatch):
    """Makes a book of a few thousand rows span many batches and parts."""
    monkeypatch.setattr("thiele.files.book.BATCH_ROWS", 250)
