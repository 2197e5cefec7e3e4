// `backup` and `restore`. Both `kdeps` and a packaged agent have them.
import { Command } from "commander";
import type { BackupFlags, PackagedAgent } from "../../agent/home/backup/backup.pack.ts";
import type { RunOptions } from "../../agent/run-options.ts";
import { pack } from "../../platform/bundle/packs.ts";
import type { Io } from "../../platform/io.ts";
import { type CommandSite, repeated, takeRunOptions, withHomeFlags } from "./run-flags.ts";

const backups = pack("agent/home/backup/backup");

export interface BackupSource extends CommandSite {
  open(options: RunOptions): PackagedAgent;
}

interface Definition {
  name: string;
  description: string;
  file: string;
  addFlags?(command: Command): void;
  run(agent: PackagedAgent, file: string, options: RunOptions & BackupFlags, io: Io): Promise<void> | void;
}

const DEFINITIONS: Definition[] = [
  {
    name: "backup",
    description: "Copy the agent's data to a file, also while it runs",
    file: "the .tar.gz to write, or - for standard output",
    addFlags: (command) =>
      command
        .option("--force", "replace the file if it exists")
        .option("--exclude <path>", "leave out this file or folder of the home (repeatable)", repeated)
        .option("--include-secrets", "also copy the home's dotenv files, credentials and private keys"),
    run: (...args) => backups().backUp(...args),
  },
  {
    name: "restore",
    description: "Put a backup in place, and keep the data that it replaces",
    file: "a backup, or - for standard input",
    run: (...args) => backups().restore(...args),
  },
];

export const BACKUP_COMMANDS = DEFINITIONS.map((definition) => ({
  name: definition.name,
  description: definition.description,
  create: (source: BackupSource, io: Io): Command => commandOf(definition, source, io),
}));

function commandOf(
  { name, description, file, addFlags, run }: Definition,
  { program, takesProject, earlier, open }: BackupSource,
  io: Io,
): Command {
  const command = new Command(name).description(description).argument("<file>", file);
  if (takesProject) command.requiredOption("--project <path>", "a packaged executable or an archive");
  addFlags?.(command);
  const example = `${program} ${name} monday.tar.gz${takesProject ? " --project ./shop" : ""}`;
  return withHomeFlags(command)
    .addHelpText("after", `\nExample:\n  ${example}`)
    .action((path: string) => {
      const options = { ...earlier, ...takeRunOptions(command, io) };
      return run(open(options), path, options, io);
    });
}
