"""`users`: the review desk's logins and API tokens."""

import click

from ercot_credit.arguments import current_user
from ercot_credit.cli.common import note, open_workspace, workspace_option
from ercot_credit.cli.serve import DEFAULT_PORT
from ercot_credit.cli.tables import print_table
from ercot_credit.errors import InputError
from ercot_credit.lazy import deferred

with deferred():
    from ercot_credit.desk import services

_ROLE = click.Choice(["analyst", "approver", "viewer"])
_party_option = click.option("--party", help="The one counter-party that a viewer sees")
_address_option = click.option(
    "--address",
    default=f"http://127.0.0.1:{DEFAULT_PORT}",
    show_default=True,
    help="Where users reach the desk",
)


def _open() -> tuple[services.Desk, str]:
    """The desk's records, and who the audit trail says acted."""
    return services.Desk(open_workspace()), f"{current_user()} (command line)"


def _print_link(desk: services.Desk, name: str, by: str, address: str) -> None:
    key = desk.logins.new_link(name, by)
    note(f"{name} chooses a password at this link, which works once, for three days:")
    click.echo(f"{address.rstrip('/')}/welcome?key={key}")


def _check_party(desk: services.Desk, party: str | None) -> None:
    if party and party not in desk.workspace.rows("counter_parties")["counter_party"]:
        raise InputError(
            f"There is no counter-party {party!r}. `export counter_parties` lists them."
        )


@click.group()
@workspace_option
def users() -> None:
    """Manage the review desk's logins and API tokens."""


@users.command("list")
def list_users() -> None:
    """List the users, with their roles and the numbers of their tokens."""
    desk, _ = _open()
    print_table(
        ("User", "Role", "Counter-party", "State", "Tokens"),
        (
            (
                user.name,
                user.role,
                user.party,
                "disabled" if not user.active else "active" if user.has_password else "invited",
                ", ".join(f"{t.id} ({t.label})" for t in desk.logins.tokens(user.name)),
            )
            for user in desk.users.all()
        ),
    )


@users.command()
@workspace_option
@click.argument("name")
@click.option("--role", type=_ROLE, default="analyst", show_default=True)
@_party_option
@_address_option
def add(name: str, role: str, party: str | None, address: str) -> None:
    """Add a user, and print the link at which they choose a password."""
    desk, by = _open()
    _check_party(desk, party)
    desk.users.add(name, role, party, by)
    _print_link(desk, name, by, address)


@users.command()
@workspace_option
@click.argument("name")
@_address_option
def reset(name: str, address: str) -> None:
    """Print a link at which a user chooses a new password."""
    desk, by = _open()
    _print_link(desk, name, by, address)


@users.command("role")
@workspace_option
@click.argument("name")
@click.argument("role", type=_ROLE)
@_party_option
def set_role(name: str, role: str, party: str | None) -> None:
    """Change a user's role."""
    desk, by = _open()
    _check_party(desk, party)
    desk.users.set_role(name, role, party, by)
    note(f"{name} now has the role {role}.")


@users.command()
@click.argument("name")
def disable(name: str) -> None:
    """Shut a user out, ending their sessions and tokens."""
    desk, by = _open()
    desk.users.set_active(name, False, by)
    note(f"{name} is disabled.")


@users.command()
@click.argument("name")
def enable(name: str) -> None:
    """Let a disabled user log in again."""
    desk, by = _open()
    desk.users.set_active(name, True, by)
    note(f"{name} is enabled.")


@users.command()
@workspace_option
@click.argument("name")
@click.option("--label", default="command line", help="What the token is for")
@click.option("--revoke", type=click.IntRange(1, 10**9), metavar="N", help="End token N instead")
def token(name: str, label: str, revoke: int | None) -> None:
    """Print a new API token, which reads what its user may read."""
    desk, by = _open()
    if revoke:
        desk.logins.revoke_token(name, revoke, by)
        note(f"Token {revoke} is revoked.")
        return
    click.echo(desk.logins.new_token(name, label, by))
    note("It is shown only this once, and works for a year.")
