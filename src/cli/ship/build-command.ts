import { Command, InvalidArgumentError, Option } from "commander";
import { entryTime } from "../../archive/archive-writer.ts";
import { withScratchBeside, writeOutput } from "../../platform/files/output-file.ts";
import type { Io } from "../../platform/io.ts";
import { buildWithEngine, findEngine } from "../../ship/image/docker-builder.ts";
import { recipeOf } from "../../ship/image/dockerfile.ts";
import { writeImage } from "../../ship/image/oci.ts";
import { refuseSecrets } from "../../ship/image/profile.ts";
import { layersOf } from "../../ship/image/root.ts";
import { dockerAnswers } from "../../ship/image/tools.ts";
import { refuseFlag } from "../run/run-flags.ts";
import { type ImageFlags, openForImage, refuseWith, targetOf, withImageFlags } from "./image-flags.ts";
import { withReviewedShipment } from "./review.ts";

interface Flags extends ImageFlags {
  tag?: string[];
  builder?: "docker" | "direct";
  output?: string;
  showDockerfile?: boolean;
}

const REFERENCE = /^(?:[A-Za-z0-9][A-Za-z0-9.-]*(?::\d+)?\/)?[a-z0-9][a-z0-9._/-]*(:\w[\w.-]{0,127})?$/;

export function buildCommand(io: Io): Command {
  const command = new Command("build")
    .description("Build a container image that runs a project's entry agent")
    .option("--tag <reference>", "another name for the image (repeatable)", addTag)
    .addOption(
      new Option(
        "--builder <name>",
        "by default docker if a daemon answers, else direct, which needs none",
      ).choices(["docker", "direct"]),
    )
    .option("-o, --output <file>", "the direct builder's archive (default: <name>-<version>.tar)")
    .option("--show-dockerfile", "print the Dockerfile, and build nothing")
    .addHelpText(
      "after",
      "\nExamples:\n  kdeps build my-agent/ --tag example.com/my-agent:1.0\n  kdeps build my-agent/ --builder direct --output image.tar",
    )
    .action((path: string, flags: Flags) => build(path, flags, io));
  refuseFlag(command, "--wasm", "is not supported: there is no WASM build");
  return withImageFlags(command);
}

function addTag(written: string, earlier: string[] = []): string[] {
  const match = REFERENCE.exec(written);
  if (!match)
    throw new InvalidArgumentError("Write it in lower case, as name, name:tag or registry/name:tag.");
  return [...earlier, match[1] ? written : `${written}:latest`];
}

async function build(path: string, flags: Flags, io: Io): Promise<void> {
  const opened = openForImage(path, flags, io);
  const { profile } = opened;
  const { rootfs, gpu, showDockerfile } = flags;
  refuseSecrets(profile, io);
  const builder =
    flags.builder ??
    (showDockerfile || (!rootfs && !flags.output && (gpu || dockerAnswers(io))) ? "docker" : "direct");
  const output = flags.output ?? `${profile.name}-${profile.version}.tar`;
  const tags = [...new Set([...(flags.tag ?? []), `${profile.name}:${profile.version}`])];
  const target = targetOf(flags);
  const options = { ...flags, output: { path: output, isDirectory: false } };

  if (builder === "direct") {
    refuseWith(builder, { "--gpu": gpu, "--show-dockerfile": showDockerfile });
    const time = entryTime(io.env.SOURCE_DATE_EPOCH);
    await withReviewedShipment(opened, options, io, (shipment) =>
      withScratchBeside(output, async (scratch) => {
        const layers = await layersOf({ profile, shipment, target, rootfs, scratch }, io);
        await writeOutput(output, (draft) =>
          writeImage(
            draft,
            { profile, layers, tags, isTaggedOnce: flags.tag?.length === 1, time, architecture: flags.arch },
            scratch,
          ),
        );
      }),
    );
    io.stdout(`Created: ${output}\nLoad ${tags.join(" and ")} with: docker load --input ${output}\n`);
    return;
  }

  refuseWith(builder, { "--rootfs": rootfs, "--output": flags.output });
  const recipe = recipeOf(profile, gpu);
  if (showDockerfile) {
    io.stdout(recipe.dockerfile);
    return;
  }
  const engine = findEngine(io);
  await withReviewedShipment(opened, options, io, (shipment) =>
    withScratchBeside(output, (context) =>
      buildWithEngine(engine, { recipe, shipment, target, tags, context, useCache: flags.cache }, io),
    ),
  );
  io.stdout(tags.map((tag) => `Built: ${tag}\n`).join(""));
}
