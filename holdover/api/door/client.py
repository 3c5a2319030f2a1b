"""The HTTP client with which a party reaches `holdover host`."""

from pydantic import BaseModel

from holdover.api.client import ServiceError, _Connection
from holdover.api.door.bodies import DOOR, JoiningTerms, Turn

_JSON = {"Content-Type": "application/json"}
_POLL_SECONDS = 20


class DoorClient(_Connection):
    """A party's connection to `holdover host`."""

    def terms(self) -> JoiningTerms | None:
        """Returns the host's terms, or None if the address is that of `holdover serve`."""
        try:
            return self._call(JoiningTerms, "GET", DOOR)
        except ServiceError as error:
            if error.status in (403, 404):
                return None
            raise

    def send(self, method: str, route: str, body: BaseModel) -> None:
        self._send(
            method, f"{DOOR}/{route}", again=True, content=body.model_dump_json(exclude_unset=True), headers=_JSON
        )

    def exchange(self, session: str, answers: str | None = None, reply: BaseModel | None = None) -> Turn:
        """Sends the host the reply to the request with the id `answers`, if any, and returns the next request."""
        params = {"session": session, "wait": _POLL_SECONDS} | ({"answers": answers} if answers else {})
        content = reply and reply.model_dump_json()
        return self._call(Turn, "POST", f"{DOOR}/exchange", again=True, params=params, content=content, headers=_JSON)
