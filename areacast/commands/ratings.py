"""The options that give branches their ratings, shared by the commands that look for overloads."""

import click

from areacast.commands.reading import CommandFunction


def rating_options(command: CommandFunction) -> CommandFunction:
    """Add --ratings and --study-ratings."""
    ratings = click.option(
        "--ratings", metavar="FILE", help="Ratings in place of the case's: branch, rating_mva."
    )
    study_ratings = click.option(
        "--study-ratings",
        type=float,
        metavar="FACTOR",
        help="For studies only: rate each branch that has no rating at this many times its flow in the case.",
    )
    return ratings(study_ratings(command))
