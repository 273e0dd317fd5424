"""The script that `--workers` gives to SCOOP."""

from maoeacs_deap.cli import main
from maoeacs_deap.parallel import launcher

if __name__ == "__main__":
    launcher.leave(main(launcher.root_arguments()))
