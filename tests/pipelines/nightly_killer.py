"""Runs the nightly job in a child process that dies at the step read from standard input.

A step is the moment before a write to the store is committed, or before a policy or a model's
manifest is put in place. For each line it prints the child's exit code and the last step reached.
Forking spares each child the seconds that the imports take.
"""

import json
import os
import signal
import sys
import traceback
from pathlib import Path

import mlflow.store.model_registry.sqlalchemy_store
import mlflow.store.tracking.sqlalchemy_store  # noqa: F401
from sqlalchemy import Engine, event
from sqlalchemy.orm import configure_mappers

from fairrec import FairAssortmentPolicy, read_log
from fairrec.tracking import _policy
from pipelines import nightly

FILES = ("policy.json", "MLmodel", "served.json")


def die_at(last, pipe):
    steps, writes = [], []

    def step(name):
        steps.append(name)
        if len(steps) == last:
            os.write(pipe, name.encode())
            os.kill(os.getpid(), signal.SIGKILL)

    @event.listens_for(Engine, "after_cursor_execute")
    def note(connection, cursor, statement, *_):
        if statement.startswith(("INSERT INTO", "UPDATE")):
            writes.append(statement.removeprefix("INSERT ").split()[1])

    @event.listens_for(Engine, "commit")
    def commit(connection):
        if writes:
            step(writes[-1])
            writes.clear()

    def watch(name, arguments):
        if name in ("shutil.copyfile", "os.rename"):
            target = Path(arguments[1]).resolve()
            kept = target.is_relative_to(Path.cwd())
            if target.name == "candidate.json" or (kept and target.name in FILES):
                step(target.name)

    sys.addaudithook(watch)


def main():
    report = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    FairAssortmentPolicy().fit(read_log(sys.argv[1]))
    configure_mappers()
    _policy._views = lambda *_: {}  # Plots and tables are no step, and most of a child's time.
    for line in sys.stdin:
        reader, writer = os.pipe()
        if not (child := os.fork()):
            try:
                die_at(int(line), writer)
                nightly.main(sys.argv[1:], standalone_mode=False)
            except BaseException:
                traceback.print_exc()
                os._exit(1)
            os._exit(0)
        os.close(writer)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        with os.fdopen(reader) as pipe:
            print(json.dumps([status, pipe.read()]), file=report)


if __name__ == "__main__":
    main()
