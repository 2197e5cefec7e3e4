// `kdeps completion`, which prints a script for a shell's tab completion, and the hidden command that the script calls.
import { Argument, Command } from "commander";
import { readAsset } from "../platform/bundle/packs.ts";
import type { Io } from "../platform/io.ts";

/**
 * The hidden command that a script calls with the words typed so far. If it prints nothing, the shell completes file
 * names.
 */
export const COMPLETE = "__complete";

export function completionCommand(io: Io): Command {
  return new Command("completion")
    .description("Print the script that completes kdeps's commands in a shell")
    .addArgument(new Argument("<shell>").choices(["bash", "zsh", "fish", "powershell"]))
    .addHelpText(
      "after",
      '\nExamples:\n  eval "$(kdeps completion bash)"\n  kdeps completion fish | source\n  kdeps completion powershell | Out-String | Invoke-Expression',
    )
    .action((shell: string) => io.stdout(readAsset(`templates/completion/kdeps.${shell}`).toString()));
}

export function completions(program: Command, words: readonly string[]): string[] {
  const [current = "", previous] = words.toReversed();
  let command = program;
  for (const word of words.slice(0, -1))
    command = command.commands.find((child) => [child.name(), ...child.aliases()].includes(word)) ?? command;
  const help = command.createHelp();
  const awaiting = command.options.find(
    ({ required, long, short }) => required && previous !== undefined && [long, short].includes(previous),
  );
  const flags = (): string[] =>
    [...help.visibleOptions(command), ...help.visibleOptions(program)].flatMap(({ long }) => long ?? []);
  const operands = (): string[] => [
    ...help.visibleCommands(command).map((child) => child.name()),
    ...command.registeredArguments.flatMap(({ argChoices = [] }) => argChoices),
  ];
  const candidates = awaiting ? (awaiting.argChoices ?? []) : current.startsWith("-") ? flags() : operands();
  return [...new Set(candidates)].filter((candidate) => candidate.startsWith(current.trim()));
}
