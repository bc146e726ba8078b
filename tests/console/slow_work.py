"""Apart from the tests, so that a task's process need not import all that they do."""

import time

from cuffwave._output import atomic_folder


def write_slowly(progress, path):
    with atomic_folder(path, overwrite=False) as folder:
        (folder / "half").touch()
        progress("Half-way", 0.5)
        while True:
            time.sleep(0.01)
