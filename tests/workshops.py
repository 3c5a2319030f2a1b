"""A real `holdover workshop` for the tests, its players' browser tabs, and a TLS proxy to put in front of it."""

import re
import ssl
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from ipaddress import ip_address

import httpx
from browser import Tab
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from playwright.sync_api import expect
from small import capacity, leg, scenario, trip

import holdover

OVERHEARING = """const ask = fetch;
fetch = async (...order) => {
  const response = await ask(...order), text = await response.clone().text();
  sessionStorage.heard = JSON.stringify([...JSON.parse(sessionStorage.heard ?? "[]"), text]);
  return response;
};"""
expect.set_options(timeout=120_000)


def four_legs(bee="Bee"):
    """Holding F1 costs Air 830 and saves Rail 3,620. If A1 lands behind B1, that costs Air 110 and saves Bee 1,070."""
    return scenario(
        [
            leg("T1", "Rail", "Town", "Station", "07:00", "08:00"),
            leg("F1", "Air", "HUB", "FAR", "09:00", "10:00"),
            leg("A1", "Air", "FAR", "HUB", "10:00", "11:00"),
            leg("B1", bee, "FAR", "HUB", "10:00", "11:01"),
        ],
        [trip("T1 F1", 20, min_connection=60, missed_delay=181), trip("F1", 63), trip("A1", 11), trip("B1", 107)],
        [capacity("HUB", "11:00", "12:00", 10, 1)],
        delays={"T1": 10},
    )


class Workshop:
    """The command, run on a scenario with these flags. `links` has the link of each seat."""

    def __init__(self, folder, day, *flags):
        holdover.save(day, folder / "day")
        self.folder, self.log, self.port, self.flags = folder, folder / "log", 0, flags
        self.start()
        self.links = dict(re.findall(r"^  (\S.*?) +(http\S+)$", self.log.read_text(), re.MULTILINE))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        assert "Traceback" not in self.log.read_text(), self.log.read_text()

    def start(self):
        known = len(self.log.read_text()) if self.log.exists() else 0
        command = [sys.executable, "-m", "holdover", "workshop", self.folder / "day", "--port", self.port, *self.flags]
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                map(str, [*command, "--data", self.folder / "data"]), stdout=log, stderr=log
            )
        while not re.search(r"atfm +http\S+\n|goes on", said := self.log.read_text()[known:]):
            assert self.process.poll() is None, said
            time.sleep(0.05)
        self.url, self.port = re.search(r"Serving on (\S+:(\d+))", said).groups()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def call(self, token_of, method, path="/v1/workshop", /, **body):
        headers = {"Authorization": f"Bearer {self.links[token_of].partition('#')[2]}"}
        return httpx.request(method, self.url + path, headers=headers, json=body or None, trust_env=False, timeout=60)

    def view(self, seat):
        """Waits until the agents have finished. Looking makes a seat's player join."""
        view = self.call(seat, "GET").json()
        while view["phase"] == "working":
            view = self.call(seat, "GET", f"/v1/workshop?after={view['stamp']}&wait=30").json()
        return view

    def seated(self, browser, seat, width=1280, overheard=False):
        """Returns a tab that has opened the seat's link. If `overheard`, it keeps all replies in its session."""
        context = browser.new_context(viewport={"width": width, "height": 800}, ignore_https_errors=True)
        tab = Tab(context.new_page())
        tab.page.set_default_timeout(120_000)
        if overheard:
            tab.page.add_init_script(OVERHEARING)
        tab.page.on("request", lambda request: tab.requests.append(request.url + request.headers.get("referer", "")))
        tab.page.on("pageerror", lambda error: tab.errors.append(str(error)))
        tab.page.goto(self.links[seat])
        return tab


class _Forwarding(BaseHTTPRequestHandler):
    """Passes what comes under /room on to the server's `upstream`, with the headers that proxies add."""

    def forward(self):
        self.server.asked.append(f"{self.path} {self.headers.get('Referer', '')}")
        headers = {name: self.headers[name] for name in ("Host", "Authorization", "Content-Type") if self.headers[name]}
        headers |= {"X-Forwarded-Proto": "https", "X-Forwarded-For": self.client_address[0]}
        body, url = self.rfile.read(int(self.headers["Content-Length"] or 0)), self.path.removeprefix("/room")
        reply = httpx.Response(404)
        if url != self.path:
            try:
                reply = self.server.http.request(
                    self.command, self.server.upstream + url, headers=headers, content=body
                )
            except (httpx.TransportError, RuntimeError):
                reply = httpx.Response(502, text="Bad Gateway")
        with suppress(OSError):  # the browser has gone
            self.send_response_only(reply.status_code)
            for name, value in reply.headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(reply.content)

    do_GET = do_POST = do_PUT = do_DELETE = forward


@contextmanager
def tls_proxy(folder):
    """A reverse proxy on loopback, at its `url`. It has a new `certificate`, and logs what it is `asked`."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "room")])
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
    builder = builder.add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), False)
    pem, plain = serialization.Encoding.PEM, (serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    both = builder.sign(key, hashes.SHA256()).public_bytes(pem) + key.private_bytes(pem, *plain)
    (certificate := folder / "room.pem").write_bytes(both)
    (context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(certificate)
    with ThreadingHTTPServer(("127.0.0.1", 0), _Forwarding) as proxy, httpx.Client(trust_env=False, timeout=60) as http:
        proxy.socket = context.wrap_socket(proxy.socket, server_side=True, do_handshake_on_connect=False)
        proxy.handle_error = lambda *_: None  # a browser drops its first handshake with a certificate that is new to it
        proxy.url, proxy.certificate = f"https://127.0.0.1:{proxy.server_port}/room", certificate
        proxy.http, proxy.asked = http, []
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
