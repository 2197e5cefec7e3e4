// A packaged agent's entries as its subcommands.
import { basename } from "node:path";
import { frontOf } from "../../agent/front.ts";
import type { ArchiveSource } from "../../archive/payload/payload.ts";
import type { CommandOptions } from "../../doors/command/single-run.ts";
import type { Plan } from "../../plan/plan.ts";
import { pack } from "../../platform/bundle/packs.ts";
import type { Io } from "../../platform/io.ts";

const commands = pack("doors/command/entry-command");

/**
 * `args` start with the entry's name. `runFlags` are kdeps's own flags among them. Gives undefined after printing the
 * entry's help, if that was asked for.
 */
export function readSubcommand(
  plan: Plan,
  { label }: ArchiveSource,
  [name = "", ...args]: readonly string[],
  io: Io,
): { options: CommandOptions; runFlags: string[] } | undefined {
  const program = basename(label);
  const entry = commands().findEntry(frontOf(plan), name);
  const { input, runFlags, wantsHelp } = commands().readArguments(program, entry, args);
  if (!wantsHelp) return { options: { entry: name, input, program }, runFlags };
  io.stdout(commands().describeHelp(program, entry));
  return undefined;
}
