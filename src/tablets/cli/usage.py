"""What is wrong with a command line. typer finds it, and has only English to say it in."""

import re
from typing import Any

import typer

from tablets.cli.help import choices_of, usage
from tablets.cli.terminal import err, show_error
from tablets.errors import did_you_mean
from tablets.language import _
from tablets.library_errors import word_rule


def show_usage_error(error: typer.TyperException) -> None:
    if type(error).__name__ == "NoArgsIsHelpError":  # the help has been shown
        return
    context = getattr(error, "ctx", None)
    show_error(_word(error, context))
    if context:
        err.print(usage(context.command, context.command_path))
        err.print(_("Try `{command} --help` for help.", command=context.command_path))


def _word(error: Any, context: Any) -> str:
    """typer keeps the classes of these errors to itself, so they are told apart by what they say."""
    message = error.format_message()
    if isinstance(error, typer.BadParameter) and error.param:
        name = _name_of(error.param)
        if message.startswith("Missing"):
            return _("{name} is missing.", name=name)
        return _("invalid value for {name}. {rule}", name=name, rule=_rule_broken(error))
    if message.startswith("No such option"):
        options = [name for parameter in context.command.params for name in parameter.opts if name.startswith("-")]
        hint = did_you_mean(error.option_name, [*options, "--lang", "--help"])
        return _("there is no option {option}. {hint}", option=error.option_name, hint=hint)
    if found := re.match(r"No such command ['\"](.*?)['\"]\.", message):
        hint = did_you_mean(found[1], context.command.commands)
        return _('there is no command "{command}". {hint}', command=found[1], hint=hint)
    if found := re.match(r"Got unexpected extra argument\(s\) \((.*)\)", message):
        return _(
            '"{extra}" was not expected. A folder goes after -C, and in quotes if its name has spaces.', extra=found[1]
        )
    if message.endswith("requires an argument."):
        return _("{option} needs a value.", option=error.option_name)
    if message.endswith("does not take a value."):
        return _("{option} takes no value.", option=error.option_name)
    if message.startswith("Missing command"):
        return _("the command is missing.")
    return str(message)


def _name_of(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return str(parameter.display_name_raw)
    return " / ".join(parameter.opts)


def _rule_broken(error: typer.BadParameter) -> str:
    from pydantic import ValidationError

    if choices := choices_of(error.param):
        return _("The choices are: {listed}.", listed=", ".join(choices))
    if isinstance(error.__cause__, ValidationError):
        return word_rule(error.__cause__.errors()[0])
    if error.message.endswith("is a file."):
        return _("It is a file, and should be a folder.")
    if error.message.endswith("is not readable."):
        return _("You have no permission to read it.")
    return error.message
