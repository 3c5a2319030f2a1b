"""The files in which a host stores everything that it has acknowledged. The talks are deterministic given these, so
they can be replayed after a crash.
"""

import json
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError

from holdover.api.door.bodies import Application
from holdover.api.problems import in_words
from holdover.api.tokens import is_token, new_token
from holdover.io.atomic import staged
from holdover.io.errors import Fault, InputError
from holdover.scenarios.models import Scenario

FORMAT = 1
JOURNAL, TOKENS = "talks.json", "tokens.json"


class FiledNews(BaseModel):
    """New rows of delays and capacities from one party. `after` is the minute at which the simulated clock stood when
    they came, or None if no deal was binding yet.
    """

    party: str
    after: int | None
    rows: Scenario


class Journal(BaseModel):
    """The content of the host's `talks.json`.

    `opening` has each party's filing at the start of the day, and `latest` its current delays and capacities. `digests`
    identify the binding deals. `out` lists the parties that withdrew or never came, each with the cause.
    """

    format: Literal[1] = 1
    terms: dict[str, Any]
    stage: Literal["gathering", "talking", "agreed", "over"] = "gathering"
    opening: dict[str, Application] = Field(default_factory=dict)
    latest: dict[str, Scenario] = Field(default_factory=dict)
    news: list[FiledNews] = Field(default_factory=list)
    out: dict[str, str] = Field(default_factory=dict)
    clock: int | None = None
    digests: list[str] = Field(default_factory=list)

    @classmethod
    def in_folder(cls, folder: Path, terms: dict[str, Any]) -> "Journal":
        """Returns the record of the unfinished talks in a host's folder, or an empty record if there are none. Raises
        `InputError` if they were started with other terms.
        """
        if not (file := folder / JOURNAL).exists():
            return cls(terms=terms)
        try:
            if (version := json.loads(text := file.read_bytes()).get("format")) != FORMAT:
                raise InputError(Fault(str(file), f"this Holdover reads format {FORMAT}, not {version!r}. Upgrade it"))
            found = cls.model_validate_json(text)
        except InputError:
            raise
        except (ValueError, AttributeError) as error:
            why = in_words(error.errors()) if isinstance(error, ValidationError) else error
            raise InputError(Fault(str(file), f"this is no record of talks ({why}). Choose another --out")) from None
        if found.stage == "over":
            return cls(terms=terms)
        for key in (key for key in terms if found.terms.get(key) != terms[key]):
            cause = f"it holds unfinished talks that differ in {key}. Start them as before, or choose another --out"
            raise InputError(Fault(str(file), cause))
        return found

    def save(self, folder: Path) -> None:
        write_private(folder, JOURNAL, self.model_dump_json(exclude_defaults=True)[:-1] + f',"format":{FORMAT}}}\n')


def tokens_for(folder: Path, parties: list[str]) -> dict[str, str]:
    """Returns a token for each party: the one that the folder has for it, or else a new one."""
    try:
        kept = dict(json.loads((folder / TOKENS).read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        kept = {}
    return {
        party: each if isinstance(each := kept.get(party), str) and is_token(each) else new_token() for party in parties
    }


def write_private(folder: Path, name: str, text: str) -> None:
    """Replaces a file in one step with one that only its owner can read."""
    with staged(folder) as scratch:
        (file := scratch / name).touch(0o600)
        file.write_text(text, encoding="utf-8")
        file.replace(folder / name)
