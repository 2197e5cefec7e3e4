import { Command, Option } from "commander";
import type { Io } from "../../platform/io.ts";
import { asMermaid, asTree, graphOf } from "../../summary/graph.ts";
import { openProject, planOf } from "../project.ts";

export function graphCommand(io: Io): Command {
  return new Command("graph")
    .description("Print what a project's target and entries require and call")
    .argument("[path]", "a folder, a manifest, an archive or a packaged executable", ".")
    .addOption(new Option("--format <name>", "how to print it").choices(["tree", "mermaid"]).default("tree"))
    .addHelpText("after", "\nExample:\n  kdeps graph my-agent/ --format mermaid")
    .action((path: string, { format }: { format: string }) =>
      io.stdout((format === "tree" ? asTree : asMermaid)(graphOf(planOf(openProject(path, io))))),
    );
}
