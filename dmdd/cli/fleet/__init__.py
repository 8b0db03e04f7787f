"""`dmdd fleet`"""

import click

from dmdd.cli.fleet import black_box, events, mission_profile, refused, replay, resend, status


@click.group("fleet")
def command() -> None:
    """Ask the archive that `dmdd ingest --archive` keeps.

    \b
    Example:
      dmdd fleet status --archive fleet.sqlite --state fault
    """


for module in (status, events, black_box, replay, refused, resend, mission_profile):
    command.add_command(module.command)
