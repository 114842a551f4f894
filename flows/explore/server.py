"""Serves the explorer on loopback, to whoever has its secret address and to nobody else."""

import asyncio
import contextlib
import gc
import html
import secrets
import socket
import tempfile
import threading
import time
import webbrowser
from collections.abc import Awaitable, Callable
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route

from flows.explore.actions import Action, Actions
from flows.explore.changes import RefusedError
from flows.explore.desk import Desk
from flows.explore.page import Page, said
from flows.explore.shelf import Shelf
from flows.explore.what_ifs import AnyWhatIfs
from flows.outputs.publish import exclusive
from geo.translation.language import LANGUAGES, Language, language_of
from optim.errors import CernitaError

_HOST = "127.0.0.1"
_POLL_SECONDS, _PAUSE_SECONDS = 20, 0.015
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
    "img-src data: blob:; connect-src 'self'; form-action 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
}


class Explorer:
    """The server of one results folder, whose scenarios are kept in the folder `out`."""

    def __init__(self, what_ifs: AnyWhatIfs, out: Path, language: str | None, port: int) -> None:
        self._language = language or what_ifs.stored.language
        self._page = Page(what_ifs, language_of(self._language))
        self._desk = Desk(what_ifs, Shelf(out, what_ifs), self._page.prepare)
        self._actions = Actions(self._desk, self._page, out)
        self._secret, self._port = secrets.token_urlsafe(24), port
        self.address = f"http://{_HOST}:{port}/{self._secret}/"
        routes = [
            Route("/", self._whole),
            Route("/state", self._state),
            Route("/site", self._site),
            Route("/comparison", self._comparison),
            Route("/report", self._report),
            Route("/action", self._action, methods=["POST"]),
        ]
        guard = Middleware(BaseHTTPMiddleware, dispatch=self._guard)
        app = Starlette(routes=[Mount(f"/{self._secret}", routes=routes)], middleware=[guard])
        self._server = uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False, ws="none", lifespan="off"))

    def run(self, listening: socket.socket) -> None:
        """Serve until Ctrl-C."""
        gc.freeze()  # A large plan has so many objects that each collection would delay an answer.
        self._desk.start()
        try:
            with contextlib.suppress(KeyboardInterrupt):
                self._server.run([listening])
        finally:
            self._desk.close()

    async def _guard(self, request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        """Refuse another host's name, as in DNS rebinding, another site's page, and an address without the secret."""
        host = request.headers.get("host")
        is_local = host in (f"{_HOST}:{self._port}", f"localhost:{self._port}")
        is_own = request.headers.get("origin", f"http://{host}") == f"http://{host}"
        secret = request.scope["path"].removeprefix("/").partition("/")[0]
        if not (is_local and is_own and secrets.compare_digest(secret.encode(), self._secret.encode())):
            return PlainTextResponse("Open the address that `cernita explore` printed.", 403)
        response = await answer(request)
        response.headers.update(_HEADERS)
        return response

    def _words(self, request: Request) -> Language:
        code = request.query_params.get("language")
        return language_of(code if code in LANGUAGES else self._language)

    def _whole(self, request: Request) -> Response:
        return HTMLResponse(self._page.whole(self._words(request)))

    async def _state(self, request: Request) -> Response:
        """Answer as soon as the state is another than the one that the page has `seen`, or else after a while."""
        seen, drawn = (request.query_params.get(name, "") for name in ("seen", "drawn"))
        end = time.monotonic() + _POLL_SECONDS
        while str(self._desk.state.number) == seen and time.monotonic() < end and not self._server.should_exit:
            await asyncio.sleep(_PAUSE_SECONDS)
        arguments = self._desk.state, int(drawn) if drawn.isdecimal() else 0, self._words(request)
        return JSONResponse(await run_in_threadpool(self._page.update, *arguments))

    def _site(self, request: Request) -> Response:
        site = request.query_params.get("site", "")
        name = self._page.what_ifs.sites(self._desk.state.scenarios.current).get(site)
        return HTMLResponse(self._page.site(site, name, self._words(request)) if name else "")

    def _comparison(self, request: Request) -> Response:
        kept = self._desk.state.scenarios.kept
        answers = {name: (scenario, self._desk.known_answer(scenario)) for name, scenario in kept.items()}
        return HTMLResponse(self._page.comparison(answers, self._words(request)))

    def _report(self, request: Request) -> Response:
        _, answer = self._words(request), self._desk.state.answer
        if not (answer and answer.plan):
            return PlainTextResponse(_("This scenario has no plan yet."), 409)
        return HTMLResponse(self._page.report(answer, _))

    async def _action(self, request: Request) -> Response:
        _ = self._words(request)
        try:
            action = Action.model_validate_json(await request.body())
            return JSONResponse({"message": await run_in_threadpool(self._actions.carry_out, action, _)})
        except RefusedError as error:
            return JSONResponse({"message": said(error.args[0], _)}, 422)
        except (ValueError, CernitaError, OSError) as error:
            return JSONResponse({"message": _("That failed: {cause}", cause=error)}, 400)


def explore(what_ifs: AnyWhatIfs, out: Path, language: str | None, port: int | None, opens_browser: bool) -> None:
    """Print the explorer's address, open it, and serve until Ctrl-C."""
    try:
        listening = socket.create_server((_HOST, port or 0))
    except OSError as error:
        raise CernitaError(f"port {port} cannot be used ({error.strerror}); choose another --port") from None
    with listening, exclusive(out), tempfile.TemporaryDirectory(prefix="cernita-") as private:
        explorer = Explorer(what_ifs, out, language, listening.getsockname()[1])
        print(f"Open {explorer.address}\nScenarios are kept in {out}. Ctrl-C ends this.", flush=True)
        if opens_browser:  # Other users can read a browser's command line, so the secret goes through a private file.
            opener = Path(private, "explore.html")
            opener.write_text(f'<meta http-equiv="refresh" content="0; url={html.escape(explorer.address)}">')
            threading.Thread(target=webbrowser.open, args=[opener.as_uri()], daemon=True).start()
        explorer.run(listening)
