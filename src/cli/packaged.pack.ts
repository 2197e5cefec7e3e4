// The command line of a packaged agent: `kdeps run` on its own archive.

import { basename } from "node:path";
import { startArchive } from "../agent/start.ts";
import type { Payload } from "../archive/payload/payload.ts";
import type { Plan } from "../plan/plan.ts";
import { buildInfo, pack } from "../platform/bundle/packs.ts";
import { UserError } from "../platform/errors.ts";
import type { Io } from "../platform/io.ts";
import { baseCommand, parseAndRun } from "./base-command.ts";
import { takeRunOptions, withRunFlags } from "./run/run-flags.ts";

const projects = pack("cli/project");
const descriptions = pack("summary/summary");

/** `stored` is the executable's plan, unless the project has to be loaded in this process's environment. */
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

  const command = withRunFlags(baseCommand(basename(archive.label), version, io))
    .addHelpText("before", () => `${[version(), planWith().description].join("\n").trim()}\n`)
    .addHelpText(
      "after",
      () => `\n${descriptions().describeUse(descriptions().summarise(planWith())).trimEnd()}`,
    )
    .action(() => {
      const options = takeRunOptions(command, io);
      if (options.dev)
        throw new UserError("--dev reloads a project's folder, and a packaged agent has none", {
          hint: "Run: kdeps run <folder> --dev",
        });
      return startArchive(planWith(options.maxUnpacked), archive, options, io);
    });
  command.options.find(({ long }) => long === "--dev")?.hideHelp();
  await parseAndRun(command, args, io);
}
