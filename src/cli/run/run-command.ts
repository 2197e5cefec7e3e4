// The commands that start an agent: `kdeps run`, `kdeps exec`, `kdeps test` and `kdeps runs`.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import type { Version } from "../../agent/dev.pack.ts";
import type { Directories } from "../../agent/home/directories.ts";
import { unpackedDirectories } from "../../agent/home/home.ts";
import type { RunOptions } from "../../agent/run-options.ts";
import { homeOfArchive, startArchive, startPlan } from "../../agent/start.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { UserError } from "../../platform/errors.ts";
import type { Io } from "../../platform/io.ts";
import { agentsFolder, packageName } from "../../ship/registry/places.ts";
import { openProject, type Project, planOf } from "../project.ts";
import { envFileOption, takeRunOptions, withRunFlags } from "./run-flags.ts";
import { type RunsSource, runsCommand } from "./runs-command.ts";
import { planForTestsOf, watchShippedDatabases } from "./test-project.ts";

const development = pack("agent/dev");

export function runCommand(io: Io): Command {
  const command = new Command("run")
    .description("Start a workflow or an agency, or run it once if it has no server")
    .argument("[path]", "a folder, a manifest, an archive or a packaged executable", ".")
    .addHelpText(
      "after",
      "\nExample:\n  kdeps run examples/agency --port 8080\n  kdeps run my-agent --entry ask --input prompt=Hello",
    );
  return withRunFlags(command).action((path: string) => runProject(path, takeRunOptions(command, io), io));
}

export function execCommand(io: Io): Command {
  const command = new Command("exec")
    .description("Run an installed agent")
    .argument("<name>", "as kdeps registry list shows it")
    .addHelpText("after", "\nExample:\n  kdeps exec my-agent --port 8080");
  return withRunFlags(command).action((name: string) => {
    const options = takeRunOptions(command, io);
    const path = join(agentsFolder(io.env), packageName(name));
    if (!existsSync(path))
      throw new UserError(`The agent "${name}" is not installed`, {
        hint: `Run: kdeps registry install ${name}`,
      });
    return runProject(path, options, io);
  });
}

export function testCommand(io: Io): Command {
  const command = new Command("test")
    .description("Run a project's tests, with any server on a free loopback port")
    .argument("[path]", "a folder, a manifest, an archive or a packaged executable", ".")
    .option("--agent <name>", "in an agency, run the tests of this agent instead")
    .addOption(envFileOption())
    .option("--data-dir <directory>", "an archive's home, instead of a temporary one")
    .addHelpText("after", "\nExample:\n  kdeps test my-agent/\n  kdeps test my-agency/ --agent helper");
  return command.action(async (path: string, { agent }: { agent?: string }) => {
    const options = takeRunOptions(command, io);
    const heldLog = options.verbose ? undefined : io.log.hold();
    let databaseWarnings = (): string[] => [];
    const prepare = (project: Project): Project => {
      if (project.directory !== undefined)
        databaseWarnings = watchShippedDatabases(project.directory, project.name);
      return agent === undefined ? project : { ...project, plan: planForTestsOf(agent, planOf(project)) };
    };
    try {
      await runProject(path, { ...options, selfTestOnly: true, heldLog }, io, prepare);
    } catch (error) {
      // If the agent could not start, its log may say why.
      if (heldLog) io.stderr(heldLog.take());
      throw error;
    } finally {
      heldLog?.end();
      for (const warning of databaseWarnings()) io.log.warn(warning);
    }
  });
}

export function projectRunsCommand(io: Io): Command {
  const open: RunsSource["open"] = (options) => {
    const project = openProject(options.project as string, io, {
      maxUnpacked: options.maxUnpacked,
      warnings: false,
    });
    const [plan, { archive, directory }] = [planOf(project), project];
    if (archive) return { plan, openHome: () => homeOfArchive(plan, archive, options, io) };
    warnOfUnusedHome(options, io);
    return { plan, openHome: () => homeOfFolder(directory as string, options, io) };
  };
  return runsCommand({ program: "kdeps", takesProject: true, open }, io);
}

function runProject(
  path: string,
  flags: RunOptions,
  io: Io,
  prepare = (project: Project): Project => project,
): Promise<void> {
  const options = { ...flags, project: path };
  const { maxUnpacked } = options;
  const open = (): Project => prepare(openProject(path, io, { maxUnpacked }));
  const versionOf = (project: Project): Version => {
    const { directory, outside } = project;
    if (directory === undefined)
      throw new UserError(`--dev reloads a project's folder, but ${path} is packed`);
    const openHome = (): Directories => homeOfFolder(directory, options, io);
    return { openHome, plan: planOf(project), sources: [directory, ...outside.map((use) => use.path)] };
  };
  if (options.dev) return development().develop(() => versionOf(open()), options, io);

  const project = open();
  if (project.archive) return startArchive(planOf(project), project.archive, options, io);
  warnOfUnusedHome(options, io);
  const { plan, openHome } = versionOf(project);
  return startPlan(plan, openHome(), options, io);
}

function homeOfFolder(directory: string, { maxUnpacked }: RunOptions, { env, log }: Io): Directories {
  return unpackedDirectories(directory, { env, log, maxUnpacked });
}

function warnOfUnusedHome({ dataDir, ephemeral }: RunOptions, { log }: Io): void {
  if (dataDir !== undefined || ephemeral)
    log.warn("--data-dir and --ephemeral apply to archives; a folder runs where it is");
}
