"""Run the code blocks of a page as its reader would, and compare their output with the page's.

`python tests/manual.py PAGE...` does that in the current folder, where it leaves the pictures. It
needs no test tool, so it also checks an installed wheel.
"""

import contextlib
import io
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

from conictest.cli import main

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
LONG = "<!-- This page runs long. -->"


def snakemake_command(arguments):
    subprocess.run([Path(sys.executable).with_name("snakemake"), *arguments], check=True)


def run_line(line, further=(), snakemake=snakemake_command):
    command, *arguments = shlex.split(line, comments=True)
    if command == "conictest":
        assert main(arguments) == 0, line
    elif command == "cd":
        os.chdir(*arguments)
    elif command == "snakemake":
        snakemake([*arguments, *further])
    else:  # These targets run the tests themselves, or take minutes.
        assert command == "make", f"No test runs this line: {line}"
        subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT, check=True, capture_output=True)


def compare(shown, printed):
    """A line of three dots stands for any lines."""
    lines = (r"(.*\n)*" if x == "..." else re.escape(x) + r" *\n" for x in shown.splitlines())
    assert re.fullmatch("".join(lines), printed), f"The page shows\n{shown}\nbut it is\n{printed}"


def run_page(page, run_config=None, shorten=False, snakemake=snakemake_command):
    """With `shorten`, a page that runs long gets few repetitions, so its output is not compared."""
    names, printed = {}, ""
    sys.path.insert(0, "")  # As in a notebook, a module in the current folder can be imported.
    is_short = shorten and LONG in page.read_text(encoding="utf-8")
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        with contextlib.redirect_stdout(io.StringIO()) as output:
            if file := re.match(r"# (\w+\.(py|yaml))\n", text):
                Path(file[1]).write_text(text, encoding="utf-8")
            elif language == "python":
                exec(text, names)
            elif language == "yaml":
                run_config(text)
            elif language == "sh":
                for line in re.findall(r"^[^#\n].*", text, re.MULTILINE):
                    run_line(line, ["--config", "repetitions=20"] if is_short else [], snakemake)
            elif language == "console":
                command, shown = text.removeprefix("$ ").split("\n", 1)
                run_line(command)
                compare(shown, output.getvalue())
            else:
                assert language == "text", f"No test runs this block: {text}"
                if not is_short:
                    compare(text, printed)
        printed = output.getvalue()


if __name__ == "__main__":
    for name in sys.argv[1:]:
        page = Path(name).resolve()
        with contextlib.chdir("."):
            run_page(page)
        print(f"{page.name} works as written.")
