// The command line of a packaged agent: `kdeps run` on its own archive.

import { basename } from "node:path";
import { type Command, Help } from "commander";
import { frontOf, hasRunsCommand, hasServer, hasTools, needsEntry } from "../agent/front.ts";
import type { RunOptions } from "../agent/run-options.ts";
import { homeOfArchive, startArchive } from "../agent/start.ts";
import type { Payload } from "../archive/payload/payload.ts";
import { hasBackgroundRuns } from "../plan/background-entries.ts";
import type { Plan } from "../plan/plan.ts";
import { buildInfo, pack } from "../platform/bundle/packs.ts";
import { UserError } from "../platform/errors.ts";
import type { Io } from "../platform/io.ts";
import { baseCommand, parseAndRun } from "./base-command.ts";
import { BACKUP_COMMANDS, type BackupSource } from "./run/backup-commands.ts";
import { takeRunOptions, withRunFlags } from "./run/run-flags.ts";
import { RUNS_DESCRIPTION, type RunsSource, runsCommand } from "./run/runs-command.ts";
import { readSubcommand } from "./run/subcommand.ts";

const projects = pack("cli/project");
const descriptions = pack("summary/summary");
const commands = pack("doors/command/entry-command");

/** The flags that select another mode of running, and so cannot be combined with a subcommand. */
const NOT_FOR_SUBCOMMANDS = [
  "entry",
  "input",
  "file",
  "selfTest",
  "selfTestOnly",
  "healthCheck",
  "check",
  "mcp",
  "interactive",
];

/**
 * `stored` is the plan saved in the executable. It is undefined if the project must be loaded anew, as when its Jinja
 * reads the environment.
 */
export async function runPackaged(
  { archive }: Payload,
  stored: Plan | undefined,
  args: readonly string[],
  io: Io,
): Promise<void> {
  let plan = stored;
  const planWith = (maxUnpacked?: number): Plan =>
    (plan ??= projects().planOf(
      projects().openArchivedProject(archive, io, { maxUnpacked, warnings: false, standsAlone: true }),
    ));

  function version(): string {
    const { name, version } = planWith();
    return `${`${name} ${version}`.trim()} (kdeps ${buildInfo.version}, commit: ${buildInfo.commit})`;
  }

  const command = withRunFlags(baseCommand(basename(archive.label), version, io));
  describeAgent(command, () => planWith(), version);
  // The arguments after a subcommand's name are left for that subcommand to parse.
  const mayBeBackup = BACKUP_COMMANDS.some(({ name }) => args.includes(name));
  if (!stored || frontOf(stored).entries || hasRunsCommand(stored) || mayBeBackup)
    command.passThroughOptions().allowExcessArguments();

  /** Runs a command that is kdeps's own, and not an entry. */
  function runOwnCommand(
    create: (source: RunsSource & BackupSource, io: Io) => Command,
    earlier: RunOptions,
  ): Promise<void> {
    refuseBeforeSubcommand(command, ["detach", "ephemeral"]);
    const open = (options: RunOptions): ReturnType<RunsSource["open"]> & ReturnType<BackupSource["open"]> => {
      // A plan that reads the environment is loaded again, so that it sees the variables of this `--env-file`.
      if (options.envFile !== earlier.envFile) plan = stored;
      const loaded = planWith(options.maxUnpacked);
      return { plan: loaded, archive, openHome: () => homeOfArchive(loaded, archive, options, io) };
    };
    const own = create({ program: command.name(), takesProject: false, earlier, open }, io);
    return parseAndRun(baseCommand(command.name(), version, io).addCommand(own), command.args, io);
  }

  command.action(async () => {
    let options = takeRunOptions(command, io);
    if (options.dev)
      throw new UserError("--dev reloads a project's folder, and a packaged agent has none", {
        hint: "Run: kdeps run <folder> --dev",
      });
    const loaded = planWith(options.maxUnpacked);
    if (command.args[0] === "runs" && hasRunsCommand(loaded)) return runOwnCommand(runsCommand, options);
    const backupCommand = backupCommandsOf(loaded).find(({ name }) => name === command.args[0]);
    if (backupCommand) return runOwnCommand(backupCommand.create, options);
    if (command.args.length > 0) {
      const subcommand = readSubcommand(loaded, archive, command.args, io);
      if (!subcommand) return;
      refuseBeforeSubcommand(command);
      command.parseOptions(subcommand.runFlags);
      // A plan that reads the environment must see the variables of this file too.
      if (subcommand.runFlags.includes("--env-file")) plan = stored;
      options = { ...takeRunOptions(command, io), ...subcommand.options };
    } else if (needsEntry(loaded) && NOT_FOR_SUBCOMMANDS.every((name) => !(name in options))) {
      return command.outputHelp();
    }
    await startArchive(planWith(options.maxUnpacked), archive, options, io);
  });
  await parseAndRun(command, args, io);
}

/** `backup` and `restore`, except where the agent has an entry of that name. */
function backupCommandsOf(plan: Plan): typeof BACKUP_COMMANDS {
  return BACKUP_COMMANDS.filter(({ name }) => !frontOf(plan).entries?.some((entry) => entry.name === name));
}

function refuseBeforeSubcommand(command: Command, others: readonly string[] = []): void {
  const given = [...NOT_FOR_SUBCOMMANDS, ...others].find((name) => name in command.opts());
  const flag = command.options.find((option) => option.attributeName() === given)?.long;
  if (flag === undefined) return;
  throw new UserError(`${flag} cannot be used with the command "${command.args[0]}"`, {
    hint: "A command's own flags go after its name.",
  });
}

/** Fills in `--help`. The plan is asked for only then, since it may have to be loaded first. */
function describeAgent(command: Command, plan: () => Plan, version: () => string): void {
  const commandList = (): string =>
    commands().describeEntries("Commands", frontOf(plan()).entries ?? [], [
      ...(hasRunsCommand(plan()) ? [["runs <command>", RUNS_DESCRIPTION] as [string, string]] : []),
      ...backupCommandsOf(plan()).map(({ name, description }): [string, string] => [
        `${name} <file>`,
        description,
      ]),
    ]);
  command
    .addHelpText("before", () => `${[version(), plan().description].join("\n").trim()}\n`)
    .addHelpText(
      "after",
      () =>
        `\n${descriptions().describeUse(descriptions().summarise(plan()), { listsEntries: false }).trimEnd()}`,
    )
    .configureHelp({
      commandUsage() {
        const subcommand = needsEntry(plan()) ? " <command>" : " [command]";
        return `${command.name()} [options]${subcommand}`;
      },
      commandDescription: () =>
        `${commandList()}\n\nFor a command's inputs, run: ${command.name()} <command> --help`,
      // Wrapping would break the columns of the list of commands.
      preformatted: (text) => text.startsWith("Commands:"),
      visibleOptions(own) {
        const hidden = flagsWithoutUse(plan());
        return new Help().visibleOptions(own).filter(({ long = "" }) => !hidden.includes(long));
      },
    });
}

/**
 * The flags that this agent's help leaves out. They are still accepted, since an image passes --entry-only to any
 * agent.
 */
function flagsWithoutUse(plan: Plan): string[] {
  const front = frontOf(plan);
  return [
    ...["--dev", "--entry"],
    ...(hasServer(front) ? [] : ["--port", "--health-check", "--self-test"]),
    ...(plan.agents.some(hasServer) ? [] : ["--host", "--entry-only"]),
    ...(hasBackgroundRuns(front) ? [] : ["--detach"]),
    ...(hasTools(front) ? [] : ["--mcp"]),
    ...(front.target === undefined ? ["--input", "--file"] : []),
  ];
}
