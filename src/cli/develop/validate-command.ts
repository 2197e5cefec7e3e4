import { Command } from "commander";
import { readConfig } from "../../agent/setup/config.ts";
import type { Io } from "../../platform/io.ts";
import { findFiles, load, requireSound } from "../project.ts";

export function validateCommand(io: Io): Command {
  return new Command("validate")
    .description("Check a project for mistakes, without running any of it")
    .argument("[path]", "a folder, a manifest, a resource file, an archive or a packaged executable", ".")
    .option("--all", "show every problem, instead of the first 10")
    .addHelpText("after", "\nExample:\n  kdeps validate examples/agency")
    .action((path: string, { all }: { all?: boolean }) => {
      const options = {
        preference: ["agency", "component", "workflow"],
        purpose: "validate",
        describesAll: all,
      } as const;
      const project = load(findFiles(path, io, options), io, options);
      io.stdout(`Validating ${project.kind}: ${path}\n`);
      try {
        requireSound(project, io, options);
      } finally {
        // A run stops at an error in config.yaml, so its mistakes are reported with the project's.
        if (project.kind === "workflow" || project.kind === "agency") readConfig(io);
      }
      io.stdout("Validation successful!\n");
    });
}
