"""An operator for the sealed talks as an outsider wrote it against release aca6dfa: JSON in, JSON out.

It imports nothing of Holdover, so it does not follow later changes. Its legs have no turns, it pays for no connection,
and only its departures are awaited. Its relaxation is a distribution over each leg's delays.
"""

from base64 import b64decode, b64encode

import numpy as np
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF


def read(text, kind):
    return np.frombuffer(b64decode(text), kind)


def written(array, kind):
    return b64encode(np.asarray(array).astype(kind).tobytes()).decode()


def on_simplex(point):
    """The nearest distribution."""
    return np.maximum(point - max((np.cumsum(np.sort(point)[::-1]) - 1) / np.arange(1, len(point) + 1)), 0)


class Masks:
    def __init__(self, secrets, me, before, after, size):
        self.size, self.streams = size, []
        for sign, others in ((1, after), (-1, before)):
            for other in set(others.tolist()):
                name = "uint{} {} {}".format(8 * size, *(me, other)[::sign])
                key = HKDF(SHA256(), 16, None, name.encode()).derive(secrets[other])
                stream = Cipher(algorithms.AES(key), modes.CTR(bytes(16))).encryptor()
                self.streams.append((sign, others == other, stream))

    def hide(self, figures):
        kind = f"<i{self.size}"
        words = np.rint(np.asarray(figures, float) * 2**16).astype(kind)
        for sign, rows, stream in self.streams:
            words[rows] += sign * np.frombuffer(stream.update(bytes(self.size * rows.sum())), kind)
        return written(words, kind)


class ReleasedOperator:
    """`legs` are as the host files them, and on time in the status quo. `rates` has each one's cost a minute."""

    def __init__(self, legs, step, rates, only_retimes):
        self.options = [(leg, delay) for leg in legs for delay in range(0, leg["latest"] + 1, step)]
        self.leg = np.array([legs.index(leg) for leg, _ in self.options])
        self.delay = np.array([delay for _, delay in self.options])
        self.cost = np.array([rates[leg["leg"]] * delay for leg, delay in self.options], float)
        self.groups = [np.flatnonzero(self.leg == at) for at in range(len(legs))]
        self.rates, self.only_retimes, self.deal = rates, only_retimes, None

    def answer(self, request):
        return {"version": 1, "round": request["round"]} | getattr(self, f"on_{request['kind']}")(request)

    def on_invitation(self, request):
        self.key = X25519PrivateKey.generate()
        public = self.key.public_key().public_bytes_raw().hex()
        return {"kind": "entry", "key": public, "links": [], "only_retimes": self.only_retimes}

    def on_layout(self, request):
        secrets = [self.key.exchange(X25519PublicKey.from_public_bytes(bytes.fromhex(key))) for key in request["keys"]]
        me, ends = request["me"], (read(request[name], "<i8") for name in ("before", "after"))
        self.masks = Masks(secrets, me, *ends, 4)
        self.total_masks = Masks(secrets, me, *(np.full(6, (me + side) % len(secrets)) for side in (-1, 1)), 8)
        rows = [
            [
                each["movement"] == "arrivals"
                and each["place"] == leg["destination"]
                and each["start"] <= leg["arrival"] + delay < each["end"]
                for leg, delay in self.options
            ]
            for each in request["windows"]
        ]
        for at, late in zip(read(request["link"], "<i8"), read(request["late"], "<i8").tolist(), strict=True):
            link = request["links"][at]
            rows += [[-(leg["leg"] == link["onward"] and delay >= late - link["slack"]) for leg, delay in self.options]]
        self.load, self.windows = np.array(rows, float).reshape(-1, len(self.cost)), len(request["windows"])
        self.stride = 1 / (read(request["haste"], "<f4") @ abs(self.load)).max(initial=1)
        self.values, self.leaning, self.claimed = 1.0 * (self.delay == 0), 0, None
        return {"kind": "load", "load": self.masks.hide(abs(self.load).sum(axis=1))}

    def on_tick(self, request):
        """One step of the reflected Halpern iteration."""
        if request["since"] == 0:
            self.anchor = self.point = self.values
        self.leaning = self.leaning + request["lean"] * (1 - 2 * self.values)
        slope = self.cost + self.leaning + read(request["prices"], "<f4") @ self.load
        moved = self.point - self.stride * slope / request["weight"]
        if self.claimed is None:
            self.values = np.concatenate([on_simplex(moved[group]) for group in self.groups])
        reflected = 2 * self.values - self.point
        self.point = self.anchor + (1 - 1 / (request["since"] + 2)) * (reflected - self.anchor)
        return {"kind": "load", "load": self.masks.hide(self.load @ reflected)}

    def on_tally(self, request):
        priced = self.cost + read(request["prices"], "<f4") @ self.load
        most = -sum(priced[group].min() for group in self.groups)
        totals = [-self.cost @ self.values, most, 0, np.square(self.values - self.anchor).sum() / self.stride, 0, 0]
        load = self.masks.hide(self.load @ self.values)
        return {"kind": "totals", "load": load, "totals": self.total_masks.hide(totals)}

    def on_wish(self, request):
        wishes = {"leg": written(self.leg, "<i8"), "delay": written(self.delay, "<i8")}
        turns = {"earlier": "", "later": "", "slack": ""}
        return {"kind": "wanted", "share": written(self.values.clip(0, 1), "<f4"), **wishes, **turns}

    def on_claim(self, request):
        """Settles every leg at once, on the delay with the greatest share among those that have room."""
        room, self.claimed = read(request["room"], "<i8"), []
        for group in self.groups:
            left = room - self.load[: self.windows, self.claimed].sum(axis=1)
            fitting = [at for at in group if (self.load[: self.windows, at] <= left).all()]
            self.claimed.append(max(fitting, key=self.values.__getitem__))
        self.values = 1.0 * np.isin(np.arange(len(self.cost)), self.claimed)
        taken = written(self.load[: self.windows] @ self.values, "<i8")
        return {"kind": "claimed", "taken": taken, "next": None, "unsure": False}

    def on_revise(self, request):
        if request["moves"] is not None:
            return {"kind": "revised", "moves": request["moves"]}
        claims = (self.options[at] for at in self.claimed)
        return {"kind": "revised", "moves": [{"leg": leg["leg"], "delay": delay} for leg, delay in claims if delay]}

    def on_terms(self, request):
        saving = -sum(self.rates[move["leg"]] * move["delay"] for move in request["moves"])
        totals = self.total_masks.hide([saving, 0, 0, 0, 0, 0])
        return {"kind": "consent", "can_run": True, "accepts": saving + request["amount"] >= -0.011, "totals": totals}

    def on_deal(self, request):
        self.deal = request
        return {"kind": "receipt"}
