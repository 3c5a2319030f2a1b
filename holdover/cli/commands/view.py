"""The command `holdover view`, which serves the app that plays a day in the browser."""

import argparse
from pathlib import Path

from holdover.cli.options import Commands, add_flags, add_own_code_flags, add_port_flag, flagged, own_code, whole_number
from holdover.io.options import offered
from holdover.planning.options import METHOD_NAMES, Options


def register(commands: Commands) -> None:
    """Adds the command `view` to the command line."""
    view = commands.add_parser(
        "view",
        help="step through a negotiation in the browser",
        epilog="The options set the controls of the page when it opens. You can change them there.",
    )
    add = view.add_argument
    add("scenario", metavar="SCENARIO", type=Path, nargs="?", help="a scenario folder or zip (default: the demo)")
    add_port_flag(view, 8765)
    add("--seed", metavar="N", type=whole_number(0), default=0, help="the random seed (default: %(default)s)")
    add("--no-browser", action="store_true", help="only print the address")
    about = "the method that the page opens on (default: negotiated). Repeat it to offer several of your own. Choices"
    add("--method", dest="methods", action="append", choices=METHOD_NAMES, help=about)
    add_flags(view, Options, but={"seed", "methods", *Options.model_fields.keys() - offered(Options, "app")})
    add_own_code_flags(view)
    view.set_defaults(handler=_view)


def _view(arguments: argparse.Namespace) -> int:
    import threading
    import webbrowser

    from holdover.cli.preparing import working
    from holdover.scenarios.folder import load
    from holdover.scenarios.generators.demo import demo_scenario
    from holdover.visual.app.server import listen, serve

    def ready(address: str) -> None:
        print(f"The app is at {address} (Ctrl-C stops it)", flush=True)
        if not arguments.no_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    with listen(arguments.port) as listener:
        with working("Reading"):
            scenario = (
                load(arguments.scenario) if arguments.scenario else demo_scenario(arguments.seed, shared_line=True)
            )
        print("Starting the app…", flush=True)
        serve(scenario, listener=listener, ready=ready, **flagged(arguments, Options), **own_code(arguments))
    return 0
