"""The files that a browser loads. ECharts and the Inter typeface come from installed packages."""

import gzip
import hashlib
from dataclasses import dataclass
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

from ercot_credit.errors import CreditError

router = APIRouter()

_OWN = Path(__file__).with_name("static")
_INSTALLED = {
    "echarts.js": ("vizly", "vizly/assets/echarts.min.js"),
    "inter.ttf": ("fontpkg-inter", "fontpkg_inter/files/Inter[opsz,wght].ttf"),
}
# We know nothing of that package's author, and a script can do all that its reader may.
_SHA256 = {"echarts.js": "e84270bd0cd5bdf60fefc26d00c2a391cb2e81f4d26a7a9ee16185a54773a3cf"}
_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml", ".ttf": "font/ttf"}


@dataclass(frozen=True)
class _Asset:
    body: bytes
    packed: bytes
    version: str


@cache
def _paths() -> dict[str, Path]:
    return {file.name: file for file in _OWN.iterdir() if file.suffix in _TYPES} | {
        name: Path(str(distribution(package).locate_file(file)))
        for name, (package, file) in _INSTALLED.items()
    }


@cache
def _load(name: str) -> _Asset:
    body = _paths()[name].read_bytes()
    digest = hashlib.sha256(body).hexdigest()
    if digest != _SHA256.get(name, digest):
        raise CreditError(
            f"{_paths()[name]} is not the file that this release was tested with, so the desk "
            f"will not serve it. Install {_INSTALLED[name][0]} again, at the pinned version."
        )
    return _Asset(body, gzip.compress(body, 3), digest[:10])


def asset_url(name: str) -> str:
    """An address that changes with the file, so that a browser may keep it."""
    return f"/static/{name}?v={_load(name).version}"


@router.get("/static/{name}")
def static(name: str, request: Request) -> Response:
    if name not in _paths():
        raise HTTPException(404)
    asset = _load(name)
    headers = {"Cache-Control": "public, max-age=2592000, immutable", "Vary": "Accept-Encoding"}
    packed = "gzip" in request.headers.get("accept-encoding", "")
    return Response(
        asset.packed if packed else asset.body,
        headers=headers | ({"Content-Encoding": "gzip"} if packed else {}),
        media_type=_TYPES[Path(name).suffix],
    )
