// What `build` and `export` have in common.
import { type Command, Option } from "commander";
import { parseTarget, type Target } from "../../platform/bundle/targets.ts";
import { UserError } from "../../platform/errors.ts";
import type { Io } from "../../platform/io.ts";
import { GPUS } from "../../ship/image/dockerfile.ts";
import { type Profile, profileOf } from "../../ship/image/profile.ts";
import type { ReviewOptions } from "../../ship/package/review-archive.ts";
import { summarise } from "../../summary/summary.pack.ts";
import { openProject, planOf } from "../project.ts";
import { maxUnpackedOption, refuseFlag } from "../run/run-flags.ts";
import { withReviewFlags } from "./review.ts";
import { modelsFor, type Shippable } from "./shipment.ts";

export interface ImageFlags extends ReviewOptions {
  arch: string;
  gpu?: string;
  cache: boolean;
  rootfs?: string;
  includeModels?: boolean;
  maxUnpacked?: number;
}

export const PROJECT_ARGUMENT = [
  "<path>",
  "a workflow, an agency, or an archive or executable of either",
] as const;

export function withImageFlags(command: Command): Command {
  refuseFlag(command, "--cloud", "is not supported: images are built on this machine");
  return withReviewFlags(command)
    .argument(...PROJECT_ARGUMENT)
    .addOption(
      new Option("--arch <name>", "the processor")
        .choices(["amd64", "arm64"])
        .default(process.arch === "arm64" ? "arm64" : "amd64"),
    )
    .addOption(new Option("--gpu <kind>", "what the image's Ollama runs on").choices(GPUS))
    .option("--no-cache", "have Docker build every step anew")
    .option("--rootfs <directory|tar>", "a base for the direct builder")
    .option("--include-models", "put the models that the project names, and their library, into the image")
    .addOption(maxUnpackedOption());
}

export function openForImage(
  path: string,
  flags: Partial<ImageFlags>,
  io: Io,
): Shippable & { profile: Profile } {
  const project = openProject(path, io, { purpose: "ship", maxUnpacked: flags.maxUnpacked });
  const plan = planOf(project);
  const models = modelsFor(project, flags, io);
  return {
    project,
    models,
    profile: profileOf(plan, summarise(plan, models?.names), models?.names ?? [], io),
  };
}

export const targetOf = ({ arch }: ImageFlags): Target => parseTarget(`linux-${arch}`);

/** `given` maps each flag's name to its value, which is truthy if the flag was used. */
export function refuseWith(builder: string, given: Record<string, unknown>): void {
  const flag = Object.keys(given).find((name) => given[name]);
  if (flag)
    throw new UserError(`${flag} does not apply to the ${builder} builder`, {
      hint: "Leave it out, or choose the other with --builder.",
    });
}
