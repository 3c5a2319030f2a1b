"""`holdover view`."""

import argparse
from pathlib import Path

from holdover.cli.options import Commands, whole_number


def register(commands: Commands) -> None:
    view = commands.add_parser("view", help="step through a negotiation in the browser")
    add = view.add_argument
    add("scenario", metavar="SCENARIO", type=Path, nargs="?", help="a scenario folder or zip (default: the demo)")
    add("--port", metavar="N", type=whole_number(0, 65535), default=8765, help="0: any free one (default: %(default)s)")
    add("--seed", metavar="N", type=whole_number(0), default=0, help="fixes the plans (default: %(default)s)")
    add("--no-browser", action="store_true", help="only print the address")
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
        serve(scenario, arguments.seed, listener, ready)
    return 0
