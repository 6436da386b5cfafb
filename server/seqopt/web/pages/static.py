"""The few files that the pages load. An address holds its file's digest, so a browser can keep the file for good."""

from dataclasses import dataclass
from hashlib import blake2b
from importlib.resources import files

from starlette.requests import Request
from starlette.responses import Response


@dataclass(frozen=True)
class StaticFile:
    path: str
    media_type: str
    content: bytes
    digest: str

    @classmethod
    def read(cls, package: str, folder: str, name: str, media_type: str) -> "StaticFile":
        content = (files(package) / folder / name).read_bytes()
        return cls(f"/static/{name}", media_type, content, blake2b(content, digest_size=6).hexdigest())

    @property
    def address(self) -> str:
        return f"{self.path}?v={self.digest}"

    async def serve(self, request: Request) -> Response:
        # During an upgrade, a page of one release may ask a server of another.
        is_meant = request.query_params.get("v") == self.digest
        headers = {"cache-control": "max-age=31536000, immutable"} if is_meant else {}
        return Response(self.content, headers=headers, media_type=self.media_type)


STATIC_FILES = {
    "report_style": StaticFile.read("seqopt.report", "templates", "report.css", "text/css"),
    "style": StaticFile.read("seqopt.web", "static", "pages.css", "text/css"),
    "runs_style": StaticFile.read("seqopt.web", "static", "runs.css", "text/css"),
    "script": StaticFile.read("seqopt.web", "static", "live.js", "text/javascript"),
    "icon": StaticFile.read("seqopt.web", "static", "icon.svg", "image/svg+xml"),
}
