"""The classes of commands. Their `--help` has options in groups with the common ones first, and then examples."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

from farm._cli import startup

COMMON = "Common options"
_EXAMPLES = {
    "farm": (
        "farm submit tapes -o out --dry-run",
        "farm submit tapes -o out",
        "farm report out --open",
        "farm submit --help",
    ),
    "farm submit": (
        "farm submit tapes -o out",
        "farm submit tapes -o out --sample 20",
        "farm submit tapes dvds -o out --exclude '*.bak' --scenes",
        "farm submit tapes -o out --redo --include 'wedding*' --crf 19",
    ),
    "farm index": ("farm index tapes -o out --scenes --qc",),
    "farm resume": ("farm resume out",),
    "farm status": ("farm status out", "farm status out --json"),
    "farm verify": ("farm verify out",),
    "farm query": (
        "farm query out findings",
        "farm query out 'SELECT source, duration FROM files'",
        "farm query out 'FROM quality' -o quality.parquet",
    ),
    "farm search": ("farm search out happy birthday",),
    "farm scenes": ("farm scenes out 1994/a.ts --format csv",),
    "farm similar": ("farm similar out still.jpg", "farm similar out --repeats"),
    "farm thumbs": ("farm thumbs out 1994/a.ts -o sheet.jpg", "farm thumbs out 1994/a.ts --at 1:23 --sharp -o a.png"),
    "farm report": ("farm report out --open",),
}
_WIDEST_TERM = 26


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        startup.pass_plain_values(self.get_params(ctx))
        return super().parse_args(ctx, args)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write(self, ctx, formatter)


class Group(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        startup.pass_plain_values(self.get_params(ctx))
        return super().parse_args(ctx, args)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write(self, ctx, formatter)


def _write(command: Any, context: Any, formatter: Any) -> None:
    command.format_usage(context, formatter)
    command.format_help_text(context, formatter)
    sections: dict[str, list[tuple[str, str]]] = {"Commands": [], "Arguments": [], COMMON: []}
    for name, each in getattr(command, "commands", {}).items():
        sections["Commands"].append((name, " ".join((each.help or "").partition("\n\n")[0].split())))
    for parameter in command.get_params(context):
        if parameter.hidden:
            continue
        if parameter.param_type_name == "argument":
            sections["Arguments"].append((parameter.metavar or parameter.name.upper(), parameter.help or ""))
        else:
            panel = parameter.rich_help_panel or "Options"
            sections.setdefault(panel, []).append((_term(parameter), _meaning(parameter)))
    for title in sorted(sections, key=lambda title: title == "Options"):
        if sections[title]:
            with formatter.section(title):
                formatter.write_dl(sections[title], col_max=_WIDEST_TERM)
    if examples := _EXAMPLES.get(context.command_path):
        formatter.write("\nExamples:\n" + "".join(f"  {line}\n" for line in examples))


def _term(option: Any) -> str:
    spellings = ", ".join([*sorted(option.opts, key=len), *option.secondary_opts])
    return spellings if option.is_flag else f"{spellings} {option.metavar or option.name.upper()}"


def _meaning(option: Any) -> str:
    has_default = option.show_default and not option.is_flag and option.default is not None
    ending = " Required." if option.required else f" Default: {option.default}." if has_default else ""
    return f"{option.help or ''}{ending}".strip()
