"""`/metrics`, `/healthz` and `/readyz`, for scrapers and probes."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from http import HTTPStatus
from typing import NamedTuple

import structlog

from fiveguard_server.api.address import Address

_LONGEST_HEAD = 16_384
_PATIENCE_SECONDS = 30

log = structlog.get_logger()


class Page(NamedTuple):
    status: HTTPStatus
    body: bytes
    content_type: str = "text/plain; charset=utf-8"


Pages = Mapping[str, Callable[[], Awaitable[Page]]]


async def serve_pages(address: Address, pages: Pages) -> asyncio.Server:
    """Runs on the event loop, so an answer to a probe shows that the loop turns."""

    async def converse(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            with suppress(OSError, EOFError, asyncio.LimitOverrunError, asyncio.CancelledError):
                async with asyncio.timeout(_PATIENCE_SECONDS):
                    head = await reader.readuntil(b"\r\n\r\n")
                    method, _, rest = head.decode("latin-1").partition(" ")
                    page = await _page_for(method, rest.partition(" ")[0], pages)
                    writer.writelines((_head_of(page), b"" if method == "HEAD" else page.body))
                    writer.close()
                    await writer.wait_closed()
        finally:
            writer.transport.abort()

    return await asyncio.start_server(converse, address.host, address.port, limit=_LONGEST_HEAD)


async def _page_for(method: str, target: str, pages: Pages) -> Page:
    if method not in ("GET", "HEAD"):
        return Page(HTTPStatus.METHOD_NOT_ALLOWED, b"only GET and HEAD are served\n")
    if (render := pages.get(target.partition("?")[0])) is None:
        return Page(HTTPStatus.NOT_FOUND, f"try {', '.join(pages)}\n".encode())
    try:
        return await render()
    except Exception:
        log.exception("page failed")
        return Page(HTTPStatus.INTERNAL_SERVER_ERROR, b"see the server's log\n")


def _head_of(page: Page) -> bytes:
    return (
        f"HTTP/1.1 {page.status.value} {page.status.phrase}\r\n"
        f"Content-Type: {page.content_type}\r\nContent-Length: {len(page.body)}\r\n"
        "Allow: GET, HEAD\r\nConnection: close\r\n\r\n"
    ).encode()
