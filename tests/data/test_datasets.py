import hashlib
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import fenrir_stats as fs
from fenrir_stats.data import datasets

CONTENT = b"BJD\tRV\tRVerr\n57222.5\t-16.2\t0.12\n57223.5\t-16.0\t0.11\n"


@pytest.fixture
def server(monkeypatch, tmp_path):
    """A loopback server in place of the real host, and an empty data folder."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.requests.append(self.path)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(self.server.content)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.requests, running.content = [], CONTENT
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(datasets, "_HOST", f"http://127.0.0.1:{running.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("FENRIR_STATS_DATA", str(tmp_path))
        yield running
        running.shutdown()


@pytest.fixture
def small_sun(monkeypatch):
    small = replace(datasets._DATASETS["solar_rv"], sha256=hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setitem(datasets._DATASETS, "solar_rv", small)


def test_a_data_set_is_downloaded_once_and_credited(server, small_sun):
    for _ in range(2):
        series = datasets.load("solar_rv")
    assert series.value.tolist() == [-16.2, -16.0] and "Dumusque" in series.source.notes[-1]
    assert len(server.requests) == 1


def test_a_wrong_download_is_not_kept(server, small_sun, tmp_path):
    server.content = b"something else"
    with pytest.raises(fs.InputError, match="wrong hash"):
        datasets.fetch("solar_rv")
    assert not list(tmp_path.iterdir())


def test_a_changed_file_is_reported_and_left_alone(server, tmp_path):
    path = tmp_path / "harpsn_daily497.txt"
    path.write_text("my notes")
    with pytest.raises(fs.InputError, match="not the published file"):
        datasets.load("solar_rv")
    assert path.read_text() == "my notes" and not server.requests


def test_offline_the_error_says_where_to_put_the_file(server, tmp_path):
    server.shutdown()
    server.server_close()
    with pytest.raises(fs.InputError) as error:
        datasets.load("solar_irradiance")
    assert str(tmp_path / "sorce_tsi.txt") in str(error.value)


def test_unknown_names_are_refused():
    with pytest.raises(fs.InputError, match="'solar_rv', 'solar_irradiance'"):
        datasets.load("moon")


def test_the_real_files_match_their_hashes(server, real_data, monkeypatch):
    monkeypatch.setenv("FENRIR_STATS_DATA", str(real_data / "sun"))
    assert len(datasets.load("solar_rv")) == 497
    with pytest.warns(fs.FenrirWarning, match="301 of 5,750"):
        irradiance = datasets.load("solar_irradiance")
    assert (len(irradiance), irradiance.unit, irradiance.error[0]) == (5449, "W/m^2", 0.0068)
    with pytest.warns(fs.FenrirWarning, match="328 of 6,210"):
        assert len(datasets.load("solar_irradiance_v19")) == 5882
    assert not server.requests


def test_corot7_is_downloaded_from_its_own_address_and_read(server, real_data, tmp_path):
    server.content = (real_data / "stars" / "corot7_harps_kima.txt").read_bytes()
    series = datasets.load("corot7")
    assert (len(series), series.unit, series.value[0], series.error[0]) == (177, "m/s", 32.55, 2.2)
    assert datasets.fetch("corot7") == tmp_path / "corot7_harps_kima.txt"
    (request,) = server.requests
    assert request.startswith("/kima-org/kima/") and request.endswith("/CoRoT7/corot7.txt")
