import { closeSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { actions } from "../../actions/index.ts";
import { archiveFile } from "../../archive/payload/payload.ts";
import { UserError } from "../../platform/errors.ts";
import { asFileName } from "../../platform/files/entry-path.ts";
import { writeOutput } from "../../platform/files/output-file.ts";
import type { Io } from "../../platform/io.ts";
import { baseName, EXTENSIONS, isFolderProject, preparePacking } from "../../ship/package/package-project.ts";
import { type ReviewOptions, reviewArchive } from "../../ship/package/review-archive.ts";
import { openProject } from "../project.ts";
import { maxUnpackedOption } from "../run/run-flags.ts";
import { withReviewFlags } from "./review.ts";

interface Flags extends ReviewOptions {
  output: string;
  name?: string;
  maxUnpacked?: number;
}

export function packageCommand(io: Io): Command {
  const command = new Command("package")
    .description("Pack a workflow, an agency or a component into one archive")
    .argument("<directory>", "the project's folder, or its manifest")
    .option("-o, --output <directory>", "the folder to write to", ".")
    .option("--name <base>", "the archive's name, without its ending (default: <name>-<version>)")
    .addOption(maxUnpackedOption())
    .addHelpText("after", "\nExample:\n  kdeps package examples/agency --output dist/")
    .action(async (path: string, { output, name, maxUnpacked, ...review }: Flags) => {
      const project = openProject(path, io, { preference: ["component", "agency", "workflow"], maxUnpacked });
      if (!isFolderProject(project)) {
        throw new UserError(
          `Cannot package ${path}: it is ${project.archive ? "packed already" : "a single resource"}`,
          {
            hint: "Name the folder of a workflow, an agency or a component.",
          },
        );
      }
      const ending = EXTENSIONS[project.kind];
      const base =
        name === undefined
          ? baseName(project, "Choose one with --name.")
          : asFileName(name, "the name", "Give the folder with --output.");
      const destination = join(output, base.endsWith(ending) ? base : base + ending);
      const write = preparePacking(project, {
        io,
        actions,
        maxUnpacked,
        output: { path: output, isDirectory: true },
      });
      await writeOutput(destination, async (draft) => {
        await write(draft);
        const archive = archiveFile(draft);
        await reviewArchive(archive, project.directory, review, io.log).finally(() => closeSync(archive.fd));
      });
      io.stdout(`Created: ${destination}\n`);
    });
  return withReviewFlags(command);
}
