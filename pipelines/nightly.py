"""``python -m pipelines.nightly`` is ``fairrec nightly``, for schedulers that call it so."""

import click

from fairrec.cli import main as fairrec


class _Alias(click.Command):
    """Lists the options of a fairrec command, and hands that command whatever it is given."""

    def __init__(self, name: str) -> None:
        command = fairrec.get_command(click.Context(fairrec), name)
        assert command is not None
        options = [each for each in command.params if isinstance(each, click.Option)]
        super().__init__(name, params=[click.Argument(["arguments"], nargs=-1), *options])

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.args = args
        return args

    def invoke(self, ctx: click.Context) -> None:
        if status := fairrec([str(self.name), *ctx.args], "fairrec", standalone_mode=False):
            raise SystemExit(status)


main = _Alias("nightly")

if __name__ == "__main__":
    main()
