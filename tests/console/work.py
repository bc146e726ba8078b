"""Apart from the tests, so that a task's process need not import all that they do."""

import time

from cuffwave._output import atomic_folder
from cuffwave.console.tasks import Task, Tasks


class AtOnce(Tasks):
    """Works in this process, since starting another takes seconds."""

    def start(self, title, work, *arguments, about="", brief=False, after=lambda: None):
        try:
            result = work(lambda step, done: None, *arguments)
        finally:
            after()
        return Task(id=0, title=title, about=about, brief=brief, stage="done", result=result)


def write_slowly(progress, path):
    with atomic_folder(path, overwrite=False) as folder:
        (folder / "half").touch()
        progress("Half-way", 0.5)
        while True:
            time.sleep(0.01)
