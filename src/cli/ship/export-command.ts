import { writeFileSync } from "node:fs";
import { Command, InvalidArgumentError, Option } from "commander";
import { writeOutput } from "../../platform/files/output-file.ts";
import type { Io } from "../../platform/io.ts";
import { type KubernetesOptions, kubernetesManifests } from "../../ship/image/kubernetes.ts";
import { exportedVariables, warnOfLikelySecrets, warnOfLocalState } from "../../ship/image/profile.ts";
import { checkOutput } from "./check-output.ts";
import { exportIsoCommand } from "./export-iso-command.ts";
import { openForImage, PROJECT_ARGUMENT } from "./image-flags.ts";

type Flags = Omit<KubernetesOptions, "variables"> & { output?: string };

export function exportCommand(io: Io): Command {
  const kubernetes = new Command("k8s")
    .description("Write the Kubernetes manifests that run a project's image")
    .argument(...PROJECT_ARGUMENT)
    .option("-i, --image <reference>", "by default <name>:<version>", parseImage)
    .option("-o, --output <file>", "instead of standard output")
    .option("-r, --replicas <count>", "by default agentSettings.replicas, else 1", parseCount)
    .addOption(
      new Option("--autoscale <min:max>", "add an autoscaler, which follows the CPU")
        .argParser(parseRange)
        .conflicts("replicas"),
    )
    .option("--network-policy", "let traffic in only to the agent's ports")
    .addHelpText(
      "after",
      "\nExample:\n  kdeps export k8s my-agent/ --image example.com/my-agent:1.0 | kubectl apply -f -",
    )
    .action((path: string, flags: Flags) => exportKubernetes(path, flags, io));
  return new Command("export")
    .description("Write a bootable image, or Kubernetes manifests")
    .addHelpText("after", "\nExample:\n  kdeps export k8s my-agent/")
    .addCommand(exportIsoCommand(io))
    .addCommand(kubernetes);
}

async function exportKubernetes(path: string, { output, ...flags }: Flags, io: Io): Promise<void> {
  const { profile, project } = openForImage(path, {}, io);
  if (output !== undefined) checkOutput(output, project);
  const { yaml, commands } = kubernetesManifests(profile, {
    ...flags,
    variables: exportedVariables(profile, io),
  });
  warnOfLikelySecrets(profile, "manifests or the image", io);
  // An agent that stores its runs in SQLite gets a volume, which also holds the rest of its home.
  if (!profile.runs || profile.runs.server)
    warnOfLocalState(
      profile,
      "Set KDEPS_STATE_URL to Redis or PostgreSQL for the first two, and use a database server.",
      io,
    );
  if (output !== undefined) await writeOutput(output, async (draft) => writeFileSync(draft, yaml));
  io.stdout(output === undefined ? yaml : `Created: ${output}\n`);
  if (commands.length > 0) io.log.info(["Make the Secrets first:", ...commands].join("\n"));
}

function parseCount(text: string): number {
  if (!/^\d{1,6}$/.test(text)) throw new InvalidArgumentError("Write a whole number.");
  return Number(text);
}

function parseRange(text: string): Flags["autoscale"] {
  const [min = 0, max = 0] = /^(\d{1,6}):(\d{1,6})$/.exec(text)?.slice(1).map(Number) ?? [];
  if (min < 1 || max < min) throw new InvalidArgumentError("Write it as 2:10, from 1 up.");
  return { min, max };
}

function parseImage(text: string): string {
  if (!/^\w[\w./:@-]*$/.test(text))
    throw new InvalidArgumentError("Write it as name:tag or registry/name:tag.");
  return text;
}
