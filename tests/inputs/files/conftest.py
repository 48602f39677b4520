import pytest

from pynestlasso import read_table


@pytest.fixture(params=["cell by cell", "in bulk"])
def read(tmp_path, request, monkeypatch):
    if request.param == "in bulk":
        monkeypatch.setattr("pynestlasso.inputs.files.columns.BULK_CELLS", 0)

    def read(content, **options):
        (tmp_path / "table").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return read_table(tmp_path / "table", **options)

    return read
