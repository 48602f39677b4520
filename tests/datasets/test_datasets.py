import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pynestlasso import covnest, datasets
from pynestlasso.datasets import sources

CONTENT = b"made up for this test " * 500
SOURCE = sources.Source("x.rda", "package", "1.0", hashlib.sha256(CONTENT).hexdigest())


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.delenv("PYNESTLASSO_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(sources, "cache_folder", lambda: tmp_path / "cache")
    with socket.socket() as unused:  # Bound but not listening, so connections are refused.
        unused.bind(("127.0.0.1", 0))
        monkeypatch.setattr(sources, "BASE_URL", f"http://127.0.0.1:{unused.getsockname()[1]}")
        yield tmp_path / "cache"


@pytest.fixture
def server(cache, monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        body, paths, statuses = CONTENT, [], []

        def do_GET(self):
            self.paths.append(self.path)
            self.send_response(self.statuses.pop(0) if self.statuses else 200)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            self.wfile.write(self.body)

        def log_message(self, *args):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(sources, "BASE_URL", f"http://127.0.0.1:{httpd.server_port}")
        yield Handler
        httpd.shutdown()


def test_a_download_is_cached_and_a_damaged_cache_replaced(server, cache):
    assert sources.fetch(SOURCE).read_bytes() == CONTENT
    sources.fetch(SOURCE)
    assert server.paths == ["/cran/package/1.0/data/x.rda"]
    (cache / "x.rda").write_bytes(b"damaged")
    assert sources.fetch(SOURCE).read_bytes() == CONTENT


@pytest.mark.parametrize("body", [CONTENT.upper(), CONTENT[:100]], ids=["corrupt", "interrupted"])
def test_a_bad_download_leaves_nothing(server, cache, body):
    server.body = body
    with pytest.raises(OSError, match="downloading it failed"):
        sources.fetch(SOURCE)
    assert list(cache.iterdir()) == []


def test_a_busy_server_is_asked_again_and_a_missing_file_is_not(server, monkeypatch):
    monkeypatch.setattr(sources, "RETRY_SECONDS", (0, 0))
    server.statuses += [404, 503, 503, 503, 429, 503]
    for answer, requests in (("404 Not Found", 1), ("503 Service Unavailable", 4)):
        with pytest.raises(OSError, match=f"the server answered {answer}"):
            sources.fetch(SOURCE)
        assert len(server.paths) == requests
    assert sources.fetch(SOURCE).read_bytes() == CONTENT


def test_offline_says_which_file_to_put_where(cache):
    with pytest.raises(OSError, match="cattle.rda.*PYNESTLASSO_DATA") as caught:
        datasets.load_cattle()
    assert str(cache) in str(caught.value)


def test_the_order_of_places_and_the_checksum(cache, tmp_path, monkeypatch):
    places = [cache, tmp_path / "variable", tmp_path / "argument"]
    monkeypatch.setenv("PYNESTLASSO_DATA", str(places[1]))
    for place in places:
        place.mkdir()
        (place / "x.rda").write_bytes(CONTENT)
        assert sources.fetch(SOURCE, places[2]) == place / "x.rda"
    (places[2] / "x.rda").write_bytes(b"other")
    with pytest.raises(ValueError, match="SHA-256"):
        sources.fetch(SOURCE, places[2] / "x.rda")


def test_elnino(elnino):
    assert elnino.shape == (61, 12)
    assert (elnino.index[0], elnino.columns[-1]) == (1950, "DEC")


@pytest.mark.public_data
def test_prostate():
    patients, spectra = datasets.load_prostate(), datasets.load_prostate(spectra=True)
    assert (patients.shape, patients["cancer"].sum(), patients["cancer"].dtype) == (
        (327, 265),
        168,
        bool,
    )
    assert np.all(np.diff(patients.columns[:-1].astype(float)) > 0)
    assert spectra["diagnosis"].value_counts().to_dict() == {
        "healthy": 162,
        "benign": 156,
        "cancer": 336,
    }
    means = spectra.iloc[:, :264].groupby(spectra["patient"]).mean()
    assert_allclose(means, patients.iloc[:, :264], atol=1e-12)


@pytest.mark.public_data
def test_the_prostate_split_never_changes():
    train, test = (datasets.load_prostate(split=split) for split in ("train", "test"))
    assert (len(train), len(test), test["cancer"].sum()) == (218, 109, 56)
    assert sorted([*train.index, *test.index]) == list(range(1, 328))
    assert sum(test.index) == 17822
    assert set(datasets.load_prostate(spectra=True, split="test")["patient"]) == set(test.index)


@pytest.mark.public_data
@pytest.mark.misfit
def test_the_other_sets_load_and_fit():
    phonemes, gasoline = datasets.load_phoneme(), datasets.load_gasoline()
    assert (phonemes.shape, phonemes["phoneme"].nunique()) == ((4509, 258), 5)
    assert (gasoline.shape, gasoline.columns[-1]) == ((60, 401), 1700)
    assert datasets.load_gasoline(octane=True)["octane"].between(83, 90).all()
    assert covnest(gasoline).converged
    res = covnest("weight ~ group", data=datasets.load_cattle(), subject="id", time="day")
    assert (res.nobs, list(res.mean.index[-2:])) == (60, [126, 133])


@pytest.mark.public_data
def test_the_calls_have_a_row_for_each_weekday():
    calls, days = datasets.load_calls(), datasets.load_calls(weekday=True)["weekday"]
    assert calls.shape == (164, 169) and calls.columns[[0, -1]].tolist() == ["07:00", "21:00"]
    assert calls.loc["2003-03-03"].iloc[:3].tolist() == [111, 113, 76]
    assert days.iloc[0] == "Monday" and days.nunique() == 5


@pytest.mark.public_data
@pytest.mark.filterwarnings("ignore:.*stopped at")
@pytest.mark.misfit
def test_the_further_sets_load_and_draw_no_doubts():
    mayonnaise, weather, tablets = (
        datasets.load_mayonnaise(),
        datasets.load_weather(),
        datasets.load_tablets(),
    )
    assert (mayonnaise.shape, weather.shape, tablets.shape) == ((162, 353), (35, 365), (615, 650))
    assert (mayonnaise.groupby("sample")["oil"].nunique() == 1).all()
    assert weather.loc["St. Johns", 1] == -3.6
    for table in (mayonnaise.iloc[:, :351], weather, tablets, datasets.load_gasoline()):
        (note,) = covnest(table, penalty="diagonal").notes
        assert note.startswith("The fitted variances are far")
