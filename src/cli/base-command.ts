// What the `kdeps` command line and a packaged agent's have in common: the global flags, and how a wrong argument is
// reported.
import { Command, CommanderError } from "commander";
import { UserError } from "../platform/errors.ts";
import type { Io } from "../platform/io.ts";

/** A top-level command with the flags that `kdeps` and a packaged agent both take. */
export function baseCommand(name: string, version: () => string, io: Io): Command {
  return new Command(name)
    .option("-v, --version", "print the version")
    .on("option:version", () => {
      io.stdout(`${version()}\n`);
      throw new CommanderError(0, "commander.version", "");
    })
    .helpOption("-h, --help", "print help")
    .option("--verbose", "log each resource as it ends")
    .option("--debug", "log details, and show where an internal error came from")
    .option("--instrument", "the same as --debug")
    .on("option:debug", () => io.enableDebugLog())
    .on("option:instrument", () => io.enableDebugLog());
}

/** Parses the arguments and runs the command that they name. A mistake in them is a `UserError`. */
export async function parseAndRun(program: Command, args: readonly string[], io: Io): Promise<void> {
  const adopt = (command: Command, path: string): void => {
    command.configureOutput({ writeOut: io.stdout, writeErr: io.stderr, outputError: () => {} });
    command.exitOverride((error) => {
      if (error.exitCode === 0) throw error;
      if (error.code === "commander.help") throw new UserError(`"${path}" needs one of the commands above`);
      const [problem = "", ...guess] = error.message.replace(/^error: /, "").split("\n");
      const hint = guess.join(" ").replace(/^\(|\)$/g, "") || `Run "${path} --help" for the usage.`;
      throw new UserError(problem.charAt(0).toUpperCase() + problem.slice(1), { hint });
    });
    for (const child of command.commands) adopt(child, `${path} ${child.name()}`);
  };
  adopt(program, program.name());
  try {
    await program.parseAsync(args, { from: "user" });
  } catch (error) {
    // Commander throws after it has printed the help or the version, which is no failure.
    if (!(error instanceof CommanderError)) throw error;
  }
}
