"""Whatever a release offered is still there. More may be added."""

import inspect
import pkgutil
import subprocess
import sys
from importlib import import_module

import httpx
import pytest
from compatibility.surface import MODULES, command_surface, defaults, fields, http_surface, keywords, table_surface
from compatibility.using import RELEASES, SECOND, command, stored

import holdover


def each_of(record, releases=RELEASES):
    """Runs a test for every `name` in the record of each release, with what was `released` under it."""
    cases = [
        pytest.param(name, released, id=f"{release.name} {name}".strip())
        for release in releases
        for name, released in stored(record, release).items()
    ]
    return pytest.mark.parametrize(("name", "released"), cases)


def assert_takes(function, released):
    """The released parameters bind by keyword and in their old positions, and no further one is needed."""
    signature, names = inspect.signature(function), keywords(released)
    positional = keywords(released.partition("*")[0])
    signature.bind(**dict.fromkeys(names))
    signature.bind(**{name: None for name in names if name in released.split()})
    bound = signature.bind_partial(*positional).arguments
    assert [bound.get(name) for name in positional] == positional
    kinds = {each.kind for each in signature.parameters.values()}
    for word in released.split():
        if word.startswith("*") and word != "*":
            assert (inspect.Parameter.VAR_KEYWORD if "**" in word else inspect.Parameter.VAR_POSITIONAL) in kinds


@each_of("python.json")
def test_a_released_name_keeps_its_parameters_methods_and_fields(name, released):
    home, _, short = name.partition(":")
    module = import_module(home)
    thing = getattr(module, short)
    assert MODULES.get(home, True) or short in module.__all__
    if "call" in released:
        assert_takes(thing, released["call"])
        now = defaults(thing)  # a default may move out of the signature, or hide behind None
        assert [key for key, value in released.get("defaults", {}).items() if now.get(key) not in (value, None)] == []
    for method, parameters in released.get("methods", {}).items():
        assert_takes(getattr(thing, method), parameters)
    assert [each for each in released.get("attributes", []) if not hasattr(thing, each)] == []
    if "bases" in released:
        assert set(released["bases"]) <= {base.__name__ for base in thing.__mro__}
    if "fields" in released:
        assert set(released["fields"]) <= set(fields(thing))
        assert {field for field, required in fields(thing).items() if required} <= set(released.get("required", []))


def test_no_submodule_hides_a_function():
    """Importing `holdover.sweep`, were it a module, would put that in the function's place."""
    for module in pkgutil.walk_packages(holdover.__path__, "holdover."):
        if not module.name.endswith(".__main__"):
            import_module(module.name)
    for name in ("run", "sweep", "recover", "study", "dispatch", "sequence", "load", "save", "trade_off"):
        assert inspect.isfunction(getattr(holdover, name)), name
    # Whether the function or the module wins can depend on which was asked for first.
    assert not {module.name for module in pkgutil.iter_modules(holdover.__path__)} & set(holdover.__all__)


@pytest.fixture(scope="module")
def commands():
    return command_surface()


@each_of("commands.json")
def test_a_released_command_keeps_its_flags(commands, name, released):
    now = commands[name]
    assert set(released["flags"]) <= set(now["flags"])
    assert set(now["required"]) <= set(released["required"])
    assert now["positions"][0] <= released["positions"][0] and now["positions"][1] >= released["positions"][1]
    for flag, (least, most, *choices) in released["flags"].items():
        least_now, most_now, *choices_now = now["flags"][flag]
        assert least_now <= least and most_now >= most, flag
        offered = choices_now or (command(f"{name} --help") if choices else "")  # they may move into the flag's text
        assert [choice for choice in choices if choice not in offered] == [], flag


def test_the_released_studies_are_offered():
    text = command("study --help")
    assert [name for name in ("evler", "jacquillat", "market", "sama", "santos", "scozzaro") if name not in text] == []


def test_bad_input_ends_the_process_with_status_2(tmp_path):
    (tmp_path / "legs.csv").write_text("leg,operator\nF1,Air\n")
    ended = subprocess.run([sys.executable, "-m", "holdover", "check", tmp_path], capture_output=True, text=True)
    assert ended.returncode == 2
    assert "legs.csv" in ended.stderr and "Traceback" not in ended.stderr


@pytest.fixture(scope="module")
def routes(released_service):
    return http_surface(httpx.get(f"{released_service}/openapi.json", timeout=60, trust_env=False).json())


@each_of("http.json")
def test_a_released_route_keeps_its_fields(routes, name, released):
    assert set(released["has"]) <= set(routes[name]["has"])
    assert set(routes[name]["required"]) <= set(released["required"])


@pytest.fixture(scope="module")
def tables():
    return table_surface()


@each_of("tables.json", [SECOND])
def test_a_released_table_keeps_its_columns(tables, name, released):
    assert set(released["has"]) <= set(tables[name]["has"])
    assert set(tables[name]["required"]) <= set(released["required"])
