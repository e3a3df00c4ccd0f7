import pytest

import markovinv as mi
from tests.files.tables import table


@pytest.fixture
def plan(tmp_path):
    """`batch` on a file with this content, or on any other source."""

    def read(source, **options):
        if isinstance(source, str | bytes):
            (tmp_path / "f.csv").write_bytes(source.encode() if isinstance(source, str) else source)
            source = tmp_path / "f.csv"
        return mi.batch(source, **{"S": 5, **options})

    return read


@pytest.fixture
def saved(tmp_path):
    """The path of a new file with this table."""

    def save(text, name=None):
        path = tmp_path / (name or f"{len(list(tmp_path.iterdir()))}.csv")
        path.write_text(table(text), encoding="utf-8")
        return path

    return save
