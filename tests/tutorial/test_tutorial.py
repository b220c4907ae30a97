import hashlib
import threading
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest

import lduq_xr as lq
from lduq_xr import tutorial


@pytest.fixture
def requests(monkeypatch, tmp_path):
    """Serve a synthetic file in place of the sample, on this machine, and list the requests for it."""
    seen = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            seen.append(self.path)

    tutorial.made_ocean().to_netcdf("served.nc")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        sample = tutorial._SAMPLES["mediterranean"]._replace(
            url=f"http://127.0.0.1:{server.server_port}/served.nc",
            sha256=hashlib.sha256(Path("served.nc").read_bytes()).hexdigest(),
        )
        monkeypatch.setitem(tutorial._SAMPLES, "mediterranean", sample)
        monkeypatch.setattr("pooch.os_cache", lambda _: tmp_path / "cache")
        monkeypatch.delenv("LDUQ_DATA_DIR", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield seen
        server.shutdown()


def test_the_sample_is_downloaded_once(requests):
    for _ in range(2):
        with tutorial.open_dataset("mediterranean") as sample:
            assert sample.adt.equals(tutorial.made_ocean().adt)
    assert requests == ["/served.nc"]


def test_a_damaged_download_is_refused_and_not_kept(requests):
    Path("served.nc").write_bytes(b"something else")
    with pytest.raises(lq.InputError, match="could not be fetched whole"):
        tutorial.open_dataset("mediterranean")
    assert not list(Path("cache").iterdir())


def test_the_data_folder_holds_the_pinned_file(data, monkeypatch):
    monkeypatch.setenv("LDUQ_DATA_DIR", str(data))
    with tutorial.open_dataset("mediterranean") as sample:
        digest = hashlib.sha256(Path(sample.encoding["source"]).read_bytes()).hexdigest()
    assert digest == tutorial._SAMPLES["mediterranean"].sha256
