import { join } from "node:path";
import { Command } from "commander";
import { actions } from "../../actions/index.ts";
import { UserError } from "../../platform/errors.ts";
import { asFileName } from "../../platform/files/entry-path.ts";
import { writeOutput } from "../../platform/files/output-file.ts";
import type { Io } from "../../platform/io.ts";
import { baseName, EXTENSIONS, isFolderProject, preparePacking } from "../../ship/package/package-project.ts";
import { openProject } from "../project.ts";
import { maxUnpackedOption } from "../run/run-flags.ts";

interface Flags {
  output: string;
  name?: string;
  maxUnpacked?: number;
}

export function packageCommand(io: Io): Command {
  return new Command("package")
    .description("Pack a workflow, an agency or a component into one archive")
    .argument("<directory>", "the project's folder, or its manifest")
    .option("-o, --output <directory>", "the folder to write to", ".")
    .option("--name <base>", "the archive's name, without its ending (default: <name>-<version>)")
    .addOption(maxUnpackedOption())
    .addHelpText("after", "\nExample:\n  kdeps package examples/agency --output dist/")
    .action(async (path: string, { output, name, maxUnpacked }: Flags) => {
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
      await writeOutput(destination, async (draft) => void (await write(draft)));
      io.stdout(`Created: ${destination}\n`);
    });
}
