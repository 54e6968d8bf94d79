"""List the studies, geometry generators and library materials."""

import argparse

from multiphys.cli.tables import print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """This command has none."""


def main(options: argparse.Namespace) -> None:
    from multiphys import geometry, studies
    from multiphys.materials.library import LIBRARY

    summaries = [(name, studies.load(name).description) for name in studies.MODULES]
    generators = [(name, kind.__doc__) for name, kind in geometry.generators().items()]
    for heading, entries in (("study", summaries), ("geometry generator", generators)):
        print_table([heading, ""], [(name, text.splitlines()[0]) for name, text in entries])
    print_table(["material", "source"], [(n, LIBRARY[n]["source"]) for n in sorted(LIBRARY)])
