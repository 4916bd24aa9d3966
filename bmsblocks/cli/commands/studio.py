"""`bmsblocks studio`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bmsblocks.cli.arguments import AllowNative, Plugins
from bmsblocks.cli.terminal import say, tell


def studio(
    diagram: Annotated[
        str | None, Argument(metavar="[DIAGRAM]", help="A YAML file here, a new one's name, or a shipped diagram.")
    ] = None,
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="On 127.0.0.1; by default a free one.")] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the page's address.")] = False,
    plugins: Plugins = None,
    allow_native: AllowNative = False,
) -> None:
    """Wire, run and plot diagrams in a browser."""
    import threading
    import webbrowser

    from bmsblocks.engine.extras import require
    from bmsblocks.engine.problems import Place, located

    with located(Place("studio")):
        require("nicegui", "studio")
    from bmsblocks.studio.model.workspace import Workspace
    from bmsblocks.studio.server import serve

    def announce(address: str) -> None:
        print(address, flush=True)
        tell("The studio is at that address, which is for you alone. Ctrl-C ends it.")
        if not no_browser:  # A browser in the terminal would not return.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    workspace = Workspace(Path.cwd(), plugins or [], allow_native=allow_native)
    workspace.open(diagram)
    try:
        serve(workspace, port, announce)
    finally:
        for name in workspace.rescue():
            say(f"unsaved changes are kept in {name}")
