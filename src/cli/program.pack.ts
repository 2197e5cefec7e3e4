// Puts the `kdeps` command line together from its commands, and runs it.
import { existsSync } from "node:fs";
import { Command } from "commander";
import { buildInfo } from "../platform/bundle/packs.ts";
import { UserError } from "../platform/errors.ts";
import type { Io } from "../platform/io.ts";
import { baseCommand, parseAndRun } from "./base-command.ts";
import { COMPLETE, completionCommand, completions } from "./completion-command.ts";
import { doctorCommand } from "./develop/doctor-command.ts";
import { graphCommand } from "./develop/graph-command.ts";
import { inspectCommand } from "./develop/inspect-command.ts";
import { newCommand, scaffoldCommand } from "./develop/new-command.ts";
import { schemaCommand } from "./develop/schema-command.ts";
import { validateCommand } from "./develop/validate-command.ts";
import { federationCommand } from "./federation/federation-command.ts";
import { refusedCommands } from "./refused-commands.ts";
import { projectBackupCommands } from "./run/project-backup-commands.ts";
import { execCommand, projectRunsCommand, runCommand, testCommand } from "./run/run-command.ts";
import { refuseFlag } from "./run/run-flags.ts";
import { buildCommand } from "./ship/build-command.ts";
import { exportCommand } from "./ship/export-command.ts";
import { packageCommand } from "./ship/package-command.ts";
import { prepackageCommand } from "./ship/prepackage-command.ts";
import { componentCommand, registryCommand } from "./ship/registry-commands.ts";

/** The commands that work both at top level and under `bundle`. */
const SHIPPING = [packageCommand, prepackageCommand, buildCommand, exportCommand];

/** The commands under each heading of `--help`. */
const GROUPS: Record<string, ((io: Io) => Command)[]> = {
  "Commands to develop an agent:": [
    newCommand,
    scaffoldCommand,
    runCommand,
    testCommand,
    validateCommand,
    graphCommand,
  ],
  "Commands to ship it:": [...SHIPPING, inspectCommand, bundleCommand],
  "Commands to operate it:": [projectRunsCommand, ...projectBackupCommands],
  "Commands to share agents and components:": [
    componentCommand,
    registryCommand,
    execCommand,
    federationCommand,
  ],
  "Commands for setup and help:": [doctorCommand, schemaCommand, completionCommand],
};

function bundleCommand(io: Io): Command {
  const bundle = new Command("bundle")
    .description("The commands that ship a project, under one name")
    .addHelpText("after", "\nExample:\n  kdeps bundle package my-agent/");
  for (const create of SHIPPING) bundle.addCommand(create(io));
  return bundle;
}

/** Stops adding commands once it has the `wanted` one, since building them all takes several milliseconds. */
export function createProgram(io: Io, wanted: string): Command {
  const version = (): string => `kdeps version ${buildInfo.version} (commit: ${buildInfo.commit})`;
  const program = baseCommand("kdeps", version, io)
    .description("Describe an AI agent in YAML, and ship it as one executable.")
    .addHelpText("after", "\nExample:\n  kdeps new my-agent && kdeps run my-agent");
  for (const [heading, creators] of Object.entries(GROUPS)) {
    program.commandsGroup(heading);
    for (const create of creators) {
      const command = create(io);
      program.addCommand(command);
      if (command.name() === wanted) return program;
    }
  }
  // This puts `help` under the last heading.
  program.helpCommand(true);
  for (const command of refusedCommands()) program.addCommand(command, { hidden: true });
  refuseFlag(program, "--upgrade", "is not supported: replace this executable with a newer one");
  return program;
}

/** The `kdeps` command line. */
export async function runCommandLine(args: readonly string[], io: Io): Promise<void> {
  const [first = "--help"] = args;
  const program = createProgram(io, first);
  if (first === COMPLETE)
    return io.stdout(
      completions(program, args.slice(1))
        .map((word) => `${word}\n`)
        .join(""),
    );
  const isCommand = program.commands.some((command) =>
    [command.name(), ...command.aliases()].includes(first),
  );
  if (!isCommand && first !== "help" && existsSync(first)) {
    throw new UserError("A path with no command starts Go kdeps's interactive loop, which is not supported", {
      hint: `To run the project: kdeps run ${first}\nFor a prompt on it, add --interactive.`,
    });
  }
  await parseAndRun(program, args.length > 0 ? args : [first], io);
}
