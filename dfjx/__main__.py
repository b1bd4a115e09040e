"""The entry point of `dfjx` and `python -m dfjx`."""

from dfjx.cli import environment


def main() -> None:
    environment.prepare()
    from dfjx.cli.main import commands

    commands(prog_name="dfjx")


if __name__ == "__main__":
    main()
