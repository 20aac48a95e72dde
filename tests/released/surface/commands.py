"""Commands, with their arguments, flags, choices and environment variables."""

from tests.released.surface.internals import choices_of, command_line


def lines():
    return _command("command dmabo", command_line())


def _command(path, command):
    yield path
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    for parameter in command.params:
        for name in [f"argument-{arguments.index(parameter) + 1}"] if parameter in arguments else parameter.opts:
            yield from _parameter(f"{path} {name}", parameter)
    for name, inner in getattr(command, "commands", {}).items():
        yield from _command(f"{path} {name}", inner)


def _parameter(path, parameter):
    yield path
    yield from (f"{path} ={choice}" for choice in choices_of(parameter))
    traits = {
        "required": parameter.required,
        "takes-no-value": getattr(parameter, "is_flag", False),
        "repeats": parameter.multiple or parameter.nargs == -1,
        f"${parameter.envvar}": parameter.envvar,
    }
    yield from (f"{path} {trait}" for trait, holds in traits.items() if holds)
