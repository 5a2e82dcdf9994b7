"""The download, from a server on loopback."""

import threading
from contextlib import contextmanager
from datetime import date
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from epimpc import progress
from epimpc.data import download
from epimpc.data.load import load_series
from epimpc.errors import InputError

FILE = (
    b"Province/State,Country/Region,Lat,Long,3/13/20,3/14/20\n"
    b",Kenya,0,37,1,25\n,Peru,-9,-75,28,38\n"
)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        way = self.server.ways.pop(0) if self.server.ways else "whole"
        if way == "silent":
            self.server.over.wait(5)
        elif isinstance(way, int):
            self.send_error(way)
        else:
            body = {"page": b"<html>Sign in</html>", "other": b"a,b\n1,2\n"}.get(way, FILE)
            self.send_response(200)
            if way != "cut unannounced":
                self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[:-2] if way.startswith("cut") else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.ways, server.over = [], [], threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("EPIMPC_JHU_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(download, "PAUSES", (0, 0))
        yield server
        server.over.set()
        server.shutdown()


def kenya():
    return load_series(None, country="KE")


def cached():
    return [path.read_bytes() for path in download.cache_folder().glob("*")]


def test_it_downloads_once_and_shows_progress(server):
    amounts = []

    @contextmanager
    def display(label, total):
        yield amounts.append

    with progress.shown_by(display):
        assert list(kenya().columns["confirmed"]) == [1, 25]
    assert sum(amounts) == 3 * len(FILE)
    assert list(load_series(None, country="PE").columns["deaths"]) == [28, 38]
    assert len(server.asked) == 3


@pytest.mark.parametrize("way", [503, "cut", "cut unannounced", "page", "other", "silent"])
def test_a_broken_answer_is_retried_and_never_cached(server, monkeypatch, way):
    server.ways = [way] * 3
    with monkeypatch.context() as patch, pytest.raises(InputError, match="--data"):
        patch.setattr(download, "SILENCE_SECONDS", 0.3 if way == "silent" else 6)
        kenya()
    assert cached() == []
    server.ways = [503 if way == "silent" else way]
    kenya()
    assert cached() == [FILE] * 3


def test_a_missing_file_is_not_retried(server):
    server.ways = [404]
    with pytest.raises(InputError, match="404"):
        kenya()
    assert len(server.asked) == 1


def test_a_damaged_cache_is_fetched_again(server):
    kenya()
    next(download.cache_folder().glob("*")).write_bytes(FILE[:-8])
    kenya()
    assert cached() == [FILE] * 3


def test_a_cache_that_cannot_be_written_is_only_a_warning(server, tmp_path):
    (tmp_path / "cache").write_text("a file, not a folder")
    assert "EPIMPC_CACHE" in kenya().warnings[0]


def test_with_no_network_it_says_what_can_be_done(monkeypatch):
    monkeypatch.setattr(download.time, "sleep", lambda _: pytest.fail("it tried again"))
    with pytest.raises(InputError, match=r"(?s)no network.*--data.*2020-03-27 to 2020-08-16"):
        load_series(None, country="ZA", last=date(2020, 12, 1))
