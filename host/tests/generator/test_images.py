import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from qea.errors import InputError
from qea.generator import images
from support.images import RP2350_RISCV, made_up_image

PICO = made_up_image("RPI_PICO")
NAME = "RPI_PICO-20260406-v1.28.0.uf2"


@pytest.fixture(autouse=True)
def cached(tmp_path, monkeypatch):
    monkeypatch.setenv("QEA_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("QEA_IMAGE", raising=False)
    return tmp_path / "cache" / "images" / NAME


@pytest.fixture
def site(monkeypatch):
    """A download site on loopback, which serves `site.by_name` or else `site.body`, and lists `site.requests`."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests.append(self.path)
            body = server.by_name.get(self.path.rpartition("/")[2], server.body)
            self.send_response(200 if body else 404)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.body, server.by_name, server.requests = PICO, {}, []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(images, "SITE", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setitem(images.PINNED, ("RPI_PICO", "1.28.0"), (NAME, hashlib.sha256(PICO).hexdigest()))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("QEA_OFFLINE")
        yield server
        server.shutdown()


def test_an_image_is_downloaded_once_and_again_if_it_is_damaged(site, cached):
    assert images.stock_image("RPI_PICO") == images.stock_image("RPI_PICO")
    assert site.requests == [f"/resources/firmware/{NAME}"]
    cached.write_bytes(PICO[:512])
    assert images.stock_image("RPI_PICO").version == "1.28.0"
    assert cached.read_bytes() == PICO


@pytest.mark.parametrize(("body", "reason"), [(PICO[:-512], "wrong SHA-256"), (b"", "Not Found")], ids=["cut", "404"])
def test_a_bad_download_is_never_kept(site, cached, body, reason):
    site.body = body
    with pytest.raises(images.ImageUnavailableError, match=reason):
        images.stock_image("RPI_PICO")
    assert not cached.exists()


@pytest.mark.parametrize("board", ["RPI_PICO", "RPI_PICO2"])
def test_without_an_image_the_build_says_what_to_get_and_writes_the_rest(
    site, qea, tmp_path, cached, monkeypatch, board
):
    monkeypatch.setenv("QEA_OFFLINE", "1")
    (tmp_path / "tower.toml").write_text(f'board = "{board}"')
    outcome = qea("build", tmp_path / "tower.toml", "--out", tmp_path / "out")
    name = images.PINNED[board, images.default_version(board)][0]
    assert outcome.status == 0
    assert f"{name} and save it as {cached.with_name(name)}" in outcome.err
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"board", "source", "manifest.json"}
    assert not site.requests


def test_one_command_fills_the_cache_and_every_pico_then_gets_its_uf2(site, qea, tmp_path, monkeypatch):
    site.body = b""
    made = {name: made_up_image(board, f"v{version}") for (board, version), (name, _) in images.PINNED.items()}
    for key, (name, _) in images.PINNED.items():
        monkeypatch.setitem(images.PINNED, key, (name, hashlib.sha256(made[name]).hexdigest()))
    site.by_name = {name: content for name, content in made.items() if name != NAME}
    partly = qea("images")
    assert (partly.status, partly.out.count("missing"), partly.err.count("\n")) == (3, 1, 1)
    site.by_name = made
    assert qea("images", "--json").json["verdict"] == "pass"
    assert len(site.requests) == len(made) + 1
    monkeypatch.setenv("QEA_OFFLINE", "1")
    for board in images.UF2_BOARDS:
        (tmp_path / "tower.toml").write_text(f'board = "{board}"')
        assert qea("build", tmp_path / "tower.toml", "--out", tmp_path / "out", "--json").json["uf2"]


def test_the_option_wins_over_the_variable(tmp_path, monkeypatch):
    for version in ("1.26.0", "1.27.0"):
        (tmp_path / version).write_bytes(made_up_image("RPI_PICO", f"v{version}"))
    monkeypatch.setenv("QEA_IMAGE", str(tmp_path / "1.26.0"))
    assert images.stock_image("RPI_PICO").version == "1.26.0"
    assert images.stock_image("RPI_PICO", tmp_path / "1.27.0").version == "1.27.0"


WRONG = {
    "made for RPI_PICO_W, not RPI_PICO": ("RPI_PICO", made_up_image("RPI_PICO_W")),
    "made for another chip": ("RPI_PICO", made_up_image("RPI_PICO2")),
    "made for the RISC-V cores": ("RPI_PICO2", made_up_image("RPI_PICO2", family=RP2350_RISCV)),
    "1.22.2 is older than 1.25": ("RPI_PICO", made_up_image("RPI_PICO", "v1.22.2")),
    "holds 16 of its 17 blocks": ("RPI_PICO", PICO[:-512]),
    "not an image of MicroPython": ("RPI_PICO", PICO.replace(b"MicroPython", b"OtherPython")),
    "block 0 is damaged": ("RPI_PICO", bytes(1024)),
    "not a multiple of 512": ("RPI_PICO", b"<html>"),
}


@pytest.mark.parametrize("reason", WRONG)
def test_an_image_for_anything_else_is_refused(tmp_path, reason):
    board, content = WRONG[reason]
    (tmp_path / "stock.uf2").write_bytes(content)
    with pytest.raises(InputError, match=f"stock.uf2: .*{reason}.*; get the .uf2 for {board} "):
        images.stock_image(board, tmp_path / "stock.uf2")


def test_a_built_uf2_is_no_stock_image(tmp_path):
    (tmp_path / "stock.uf2").write_bytes(PICO)
    (tmp_path / "built.uf2").write_bytes(images.stock_image("RPI_PICO", tmp_path / "stock.uf2").with_files({}))
    with pytest.raises(InputError, match="already holds a filesystem"):
        images.stock_image("RPI_PICO", tmp_path / "built.uf2")
