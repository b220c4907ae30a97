import hashlib
import threading
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest

import lduq_xr as lq
from lduq_xr import tutorial
from lduq_xr.cli import main
from lduq_xr.tutorial import downloads


@pytest.fixture
def requests(monkeypatch, tmp_path):
    """Serve a synthetic file in place of the sample, on this machine, and list the requests for it."""
    seen = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            seen.append(self.path)

    tutorial.synthetic_ocean().to_netcdf("served.nc")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        sample = downloads.files_of("mediterranean")[0]._replace(
            url=f"http://127.0.0.1:{server.server_port}/served.nc",
            sha256=hashlib.sha256(Path("served.nc").read_bytes()).hexdigest(),
        )
        monkeypatch.setattr(downloads, "files_of", lambda _: [sample])
        monkeypatch.setattr("pooch.os_cache", lambda _: tmp_path / "cache")
        monkeypatch.delenv("LDUQ_DATA_DIR", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield seen
        server.shutdown()


def test_the_sample_is_downloaded_once(requests):
    for _ in range(2):
        with tutorial.open_dataset("mediterranean") as sample:
            assert sample.adt.equals(tutorial.synthetic_ocean().adt)
    assert requests == ["/served.nc"]


def test_a_damaged_download_is_refused_and_not_kept(requests):
    Path("served.nc").write_bytes(b"something else")
    with pytest.raises(lq.InputError, match="could not be fetched whole"):
        tutorial.open_dataset("mediterranean")
    assert not list(Path("cache").iterdir())


@pytest.mark.parametrize("name", ["mediterranean", "floes", "jiyeh", "schism", "san_francisco"])
def test_fetch_gives_the_pinned_files(data, monkeypatch, name):
    monkeypatch.setenv("LDUQ_DATA_DIR", str(data))
    path = tutorial.fetch(name, "samples")
    fetched = [path] if path.is_file() else path.iterdir()
    digests = {hashlib.sha256(each.read_bytes()).hexdigest() for each in fetched}
    assert digests == {file.sha256 for file in downloads.files_of(name)}


def test_fetch_can_be_repeated_and_replaces_no_file_of_the_users(requests):
    assert not main(["fetch", "mediterranean"])
    assert tutorial.fetch("mediterranean").read_bytes() == Path("served.nc").read_bytes()
    Path("mediterranean.nc").write_text("my own")
    with pytest.raises(lq.InputError, match="in the way"):
        tutorial.fetch("mediterranean")
    assert Path("mediterranean.nc").read_text() == "my own"


def test_the_sample_drifters_have_the_error_that_is_stated(data, monkeypatch):
    monkeypatch.setenv("LDUQ_DATA_DIR", str(data))
    drifters = lq.open_tracks(tutorial.fetch("drifters"))
    scores = lq.open_flow(tutorial.fetch("mediterranean")).lduq.verify(drifters, leads="1D")
    # Two components of 5 cm/s for a day, and the random walk.
    assert float(scores.error[0]) == pytest.approx(
        (2 * (0.05 * 86400) ** 2 + 4 * 10 * 86400) ** 0.5, rel=0.15
    )
