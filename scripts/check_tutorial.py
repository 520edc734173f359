"""Follow docs/tutorial.md in an empty folder, as a reader would: python -m scripts.check_tutorial.

Each `sh` and `python` block must succeed. Each line of a `text` block must be among what the block before it
printed, so that no figure on the page outlives the code.
"""

import contextlib
import io
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

PAGE = Path(__file__).resolve().parents[1] / "docs" / "tutorial.md"
SERVE, ADDRESS = "transplant-gain serve", "http://127.0.0.1:8000"


@contextlib.contextmanager
def served(command: str) -> Iterator[str]:
    """The server's address. It takes a free port, since the page's may be in use."""
    with subprocess.Popen([*command.split(), "--port", "0"], stderr=subprocess.PIPE, text=True) as server:
        assert server.stderr is not None
        try:
            log = ""
            while not ((address := re.search(r"http://127\.0\.0\.1:\d+", log)) and "model_loaded" in log):
                log += server.stderr.readline() or sys.exit(f"The server stopped:\n{log}")
            yield address[0]
        finally:
            server.terminate()


def shell(commands: str) -> str:
    done = subprocess.run(["bash", "-euo", "pipefail", "-c", commands], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"This failed:\n{commands}\n{done.stdout}{done.stderr}")
    return done.stdout + done.stderr


def follow(page: str) -> int:
    """Returns the number of blocks. Exits at the first that fails, or at the end if a quote is stale."""
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    address, printed, names, stale = ADDRESS, "", {}, []
    with contextlib.ExitStack() as running:
        for language, block in blocks:
            if block.startswith(SERVE):
                address = running.enter_context(served(block))
            elif language == "sh":
                printed = shell(block.replace(ADDRESS, address))
            elif language == "python":
                with contextlib.redirect_stdout(io.StringIO()) as output:
                    exec(block, names)
                printed = output.getvalue()
            elif language == "text":
                words = " ".join(printed.split())
                if absent := [line for line in block.splitlines() if " ".join(line.split()) not in words]:
                    stale += ["The page quotes:", *absent, "But this was printed:", printed]
            else:
                sys.exit(f"A block marked {language!r} can't be checked:\n{block}")
    if stale:
        sys.exit("\n".join(stale))
    return len(blocks)


def main() -> None:
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    os.environ.update(PATH=path, COLUMNS="110", MPLBACKEND="agg", no_proxy="127.0.0.1")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        print(f"The tutorial's {follow(PAGE.read_text('utf-8'))} blocks run, and print what it says.")


if __name__ == "__main__":
    main()
