import os

# Before any S3 client is imported: it must never look for credentials or a region on the network.
os.environ.update(
    AWS_EC2_METADATA_DISABLED="true",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_REGION="us-east-1",
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
)

os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # each command would compile the package again

import pytest

import thiele
from support import cover, write_basis


@pytest.fixture
def basis(tmp_path):
    """Writes a basis from its keys, and returns the path."""
    return lambda **keys: write_basis(tmp_path / "basis.toml", **keys)


@pytest.fixture
def small_batches(monkeypatch):
    """Makes a book of a few thousand rows span many batches and parts."""
    monkeypatch.setattr("thiele.files.book.BATCH_ROWS", 250)


@pytest.fixture
def file(tmp_path):
    def write(content, name="book.csv"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def covered(basis):
    """Values policies at the end of 2026 on a basis, by default that of `cover`."""

    def run(policies, keys=None, form=None, **keywords):
        form = thiele.FileFormat(**form or {})
        return thiele.value(
            policies, basis(**keys or cover()), valuation_date="2026-12-31", file_format=form, **keywords
        )

    return run
