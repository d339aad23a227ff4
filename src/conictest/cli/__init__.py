"""The `conictest` command."""

import sys
from collections.abc import Sequence
from functools import partial

from conictest.cli.arguments import build_parser
from conictest.cli.flags import Flags, PowerFlags
from conictest.errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Return 0 whatever the verdict, 1 if `verify` fails, and 2 for bad input."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments = build_parser().parse_args(argv)
        given = {name: value for name, value in vars(arguments).items() if name != "_seen"}
        if arguments.command == "init":
            from conictest.cli.template import write_template

            print(write_template(arguments.directory))
        elif arguments.command == "report":
            from conictest.reporting.documents.redraw import redraw

            print(redraw(arguments.folder, arguments.output or arguments.folder))
        elif arguments.command == "verify":
            from conictest.pipeline.verify import verify

            seconds = None if arguments.quick else arguments.seconds
            tell = partial(print, flush=True)
            passed = verify(arguments.folder, seconds, arguments.seed, tell, arguments.configfile)
            return 0 if passed else 1
        elif arguments.command == "rerun":
            from conictest.pipeline.verify import rerun

            print(rerun(arguments.file))
        elif arguments.command == "power":
            from conictest.cli.power import plan_power

            plan_power(PowerFlags(**given))
        else:
            from conictest.cli.analysis import analyse

            analyse(Flags(**given))
    except InputError as error:
        print(f"conictest: error: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print(
            "conictest: error: there is not enough memory for this. Use a smaller table, or give "
            "it as Parquet or npy, which take the least.",
            file=sys.stderr,
        )
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
