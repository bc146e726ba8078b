"""The command that opens the console."""

import sys
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def console(
    folder: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="DIR", help="The library: all that is read or made."
        ),
    ] = Path(),
    port: Annotated[
        int, typer.Option(metavar="N", help="On 127.0.0.1. [default: any]", show_default=False)
    ] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page, when run from a terminal.")] = True,
) -> None:
    """Record, open, review and compare in the browser, until Ctrl-C. Prints the address."""
    import threading
    import webbrowser

    from cuffwave.console.server import serve

    def announce(address: str) -> None:
        print(address, flush=True)
        print("Open that address in a browser. Ctrl-C vents, saves and ends.", file=sys.stderr)
        if browser and sys.stdout.isatty():
            # A text browser would not return, and this thread must answer Ctrl-C.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    serve(folder, port, announce)
