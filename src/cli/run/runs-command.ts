// `runs`, which lists, answers and works on stored runs. Both `kdeps` and a packaged agent have it.
import { Command, InvalidArgumentError, Option } from "commander";
import type { Directories } from "../../agent/home/directories.ts";
import type { RunOptions } from "../../agent/run-options.ts";
import type { ListFlags, RunCommands } from "../../doors/command/runs/manage.ts";
import { PAGE_SIZE } from "../../doors/runs/requests.ts";
import type { Plan } from "../../plan/plan.ts";
import { pack } from "../../platform/bundle/packs.ts";
import type { Io } from "../../platform/io.ts";
import { RUN_STATUSES } from "../../store/runs/run-store.ts";
import { type CommandSite, takeRunOptions, withHomeFlags } from "./run-flags.ts";

const storedRuns = pack("agent/stored-runs");

export const RUNS_DESCRIPTION = "List, approve, cancel, retry and work on background runs";

export interface RunsSource extends CommandSite {
  open(options: RunOptions): { plan: Plan; openHome(): Directories };
}

export function runsCommand({ program, takesProject, earlier, open }: RunsSource, io: Io): Command {
  const runs = new Command("runs")
    .description(RUNS_DESCRIPTION)
    .addHelpText("after", `\nExample:\n  ${program} runs list --status waiting`);

  function add(usage: string, description: string, example: string, ...own: Option[]): Command {
    const command = runs.command(usage).description(description);
    for (const option of own) command.addOption(option);
    if (takesProject)
      command.option("--project <path>", "a folder, a manifest, an archive or a packaged executable", ".");
    return withHomeFlags(command).addHelpText(
      "after",
      `\nExample:\n  ${program} runs ${command.name()} ${example}`.trimEnd(),
    );
  }

  /** In `runs list`, `--entry` is a filter. It is removed here, since in `RunOptions` it means: run this entry. */
  const optionsOf = (command: Command): RunOptions => ({
    ...earlier,
    ...takeRunOptions(command, io),
    entry: undefined,
  });

  function withStore(command: Command, use: (commands: RunCommands) => Promise<void>): Promise<void> {
    const options = optionsOf(command);
    return storedRuns().withStoredRuns(open(options), options, io, use);
  }

  const json = (): Option => new Option("--json", "print it as JSON");
  add(
    "list",
    "List runs, the newest first",
    "--status failed --json",
    new Option("--status <status>", "only those with this status").choices(RUN_STATUSES),
    new Option("--entry <name>", "only those of this entry"),
    new Option("--agent <name>", "in an agency, those of this agent"),
    new Option("--limit <count>", "how many a page has").argParser(parseLimit).default(PAGE_SIZE.usual),
    new Option("--cursor <cursor>", "go on where the page before ended"),
    json(),
  ).action((flags: ListFlags, command) => withStore(command, (commands) => commands.list(flags)));

  add("show <id>", "Show a run's steps, approvals and result", "RUN_ID", json()).action(
    (id, flags, command) => withStore(command, (commands) => commands.show(id, flags)),
  );

  for (const [name, verb] of [
    ["approve", "Approve"],
    ["reject", "Reject"],
  ] as const)
    add(
      `${name} <id>`,
      `${verb} what a run waits for`,
      'RUN_ID --comment "Checked with Ada"',
      new Option("--comment <text>", "a note, which the run can read"),
      new Option("--approval <id>", "which approval, if several wait"),
    ).action((id, flags, command) =>
      withStore(command, (commands) => commands.answer(id, name === "approve", flags)),
    );

  for (const [name, description] of [
    ["cancel", "End a run, and stop its action in flight"],
    ["retry", "Queue a failed run again, from the step that failed"],
  ] as const)
    add(`${name} <id>`, description, "RUN_ID").action((id, _flags, command) =>
      withStore(command, (commands) => commands.change(id, name)),
    );

  add(
    "work [id]",
    "Work on runs until a signal, with no server; or finish one run and print its result",
    "",
    new Option("--events", "print execution events on stderr, as JSON lines"),
  ).action((id: string | undefined, _flags, command) => {
    const options = optionsOf(command);
    return storedRuns().workOnRuns(open(options), { ...options, work: { only: id } }, io);
  });
  return runs;
}

function parseLimit(text: string): number {
  const limit = /^\d+$/.test(text) ? Number(text) : 0;
  if (limit < 1 || limit > PAGE_SIZE.most)
    throw new InvalidArgumentError(`It is a number from 1 to ${PAGE_SIZE.most}.`);
  return limit;
}
