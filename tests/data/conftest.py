import warnings

import pytest

import fenrir_stats as fs


@pytest.fixture
def read_text(tmp_path):
    """Write text or bytes to a file and read it. Its warnings are in ``source.warnings``."""

    def read(content, name="star.txt", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as issued:
            warnings.simplefilter("always")
            series = fs.read(path, **options)
        assert tuple(str(each.message) for each in issued) == series.source.warnings
        return series

    return read
