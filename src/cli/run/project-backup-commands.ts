// `kdeps backup` and `kdeps restore`, which work on the home of the agent that `--project` names.
import type { Command } from "commander";
import type { PackagedAgent } from "../../agent/home/backup/backup.pack.ts";
import type { RunOptions } from "../../agent/run-options.ts";
import { UserError } from "../../platform/errors.ts";
import type { Io } from "../../platform/io.ts";
import { openProject, planOf } from "../project.ts";
import { BACKUP_COMMANDS } from "./backup-commands.ts";

export const projectBackupCommands = BACKUP_COMMANDS.map(
  ({ create }) =>
    (io: Io): Command =>
      create({ program: "kdeps", takesProject: true, open: (options) => openPackaged(options, io) }, io),
);

function openPackaged({ project: path, maxUnpacked }: RunOptions, io: Io): PackagedAgent {
  const project = openProject(path as string, io, { maxUnpacked, warnings: false });
  if (project.archive) return { plan: planOf(project), archive: project.archive };
  throw new UserError(`${path} is not packaged, so it has no home to back up or restore`, {
    hint: "Name an executable or an archive. A folder runs where it is, and shares the stores in ~/.kdeps with other folders.",
  });
}
