import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { Command, InvalidArgumentError, Option } from "commander";
import { entryTime } from "../../archive/archive-writer.ts";
import { UserError } from "../../platform/errors.ts";
import { withScratchBeside, writeOutput } from "../../platform/files/output-file.ts";
import type { Io } from "../../platform/io.ts";
import { type BootSettings, findBootTools, writeIso } from "../../ship/image/boot/iso.ts";
import {
  buildWithLinuxkit,
  FORMATS,
  fetchLinuxkit,
  findLinuxkit,
  linuxkitConfig,
} from "../../ship/image/boot/linuxkit.ts";
import { buildWithEngine, findEngine } from "../../ship/image/docker-builder.ts";
import { type Recipe, recipeOf } from "../../ship/image/dockerfile.ts";
import {
  exportedVariables,
  type Profile,
  refuseSecrets,
  warnOfLocalState,
} from "../../ship/image/profile.ts";
import { layersOf } from "../../ship/image/root.ts";
import { dockerAnswers, runTool } from "../../ship/image/tools.ts";
import type { Shipment } from "../../ship/shipment.ts";
import { type ImageFlags, openForImage, refuseWith, targetOf, withImageFlags } from "./image-flags.ts";
import { withReviewedShipment } from "./review.ts";

interface Flags extends ImageFlags {
  output?: string;
  format: string;
  hostname: string;
  size?: string;
  builder?: "linuxkit" | "direct";
  kernel?: string;
  modules?: string;
  console?: boolean;
  showConfig?: boolean;
}

/** Writes the image to `draft`. */
type Builder = (shipment: Shipment, scratch: string, draft: string) => Promise<void>;

export function exportIsoCommand(io: Io): Command {
  const command = new Command("iso")
    .description("Build a bootable image that runs a project's entry agent")
    .option("-o, --output <file>", "by default <name>-<version>.iso")
    .addOption(
      new Option("--format <name>", "any but iso needs LinuxKit")
        .choices(Object.keys(FORMATS))
        .default("iso"),
    )
    .addOption(
      new Option("--builder <name>", "by default linuxkit if it and Docker are there, else direct").choices([
        "linuxkit",
        "direct",
      ]),
    )
    .option(
      "--hostname <name>",
      "the booted system's",
      matching(/^[a-z0-9](?:[a-z0-9.-]{0,61}[a-z0-9])?$/i, "Use letters, digits, dots and hyphens."),
      "kdeps",
    )
    .option("--size <size>", "a LinuxKit disk's size", matching(/^\d+[MG]$/, "Write it as 2048M or 2G."))
    .option("--kernel <file>", "the direct builder's kernel, instead of the newest in /boot")
    .option("--modules <directory>", "that kernel's modules")
    .option("--console", "give the console a root shell, with no password")
    .option("--show-config", "print LinuxKit's configuration, and build nothing")
    .addHelpText("after", "\nExample:\n  kdeps export iso my-agent/ --output my-agent.iso")
    .action((path: string, flags: Flags) => exportIso(path, flags, io));
  return withImageFlags(command);
}

function matching(form: RegExp, advice: string): (text: string) => string {
  return (text) => {
    if (!form.test(text)) throw new InvalidArgumentError(advice);
    return text;
  };
}

async function exportIso(path: string, flags: Flags, io: Io): Promise<void> {
  const opened = openForImage(path, flags, io);
  const { profile } = opened;
  refuseSecrets(profile, io);
  warnOfLocalState(profile, "Set KDEPS_STATE_URL, and use a database server.", io);
  if (profile.runs && !profile.runs.server)
    io.log.warn(
      `"${profile.name}" keeps its background runs in memory here, so a restart loses them. Set KDEPS_RUNS_URL.`,
    );
  const boot = {
    hostname: flags.hostname,
    console: flags.console === true,
    variables: exportedVariables(profile, io),
  };
  const onlyDirect = { "--rootfs": flags.rootfs, "--kernel": flags.kernel, "--modules": flags.modules };
  const onlyLinuxkit = {
    "--gpu": flags.gpu,
    "--size": flags.size,
    "--show-config": flags.showConfig,
    [`--format ${flags.format}`]: flags.format !== "iso",
  };
  const asks = (given: object): boolean => Object.values(given).some(Boolean);
  const builder =
    flags.builder ??
    (!asks(onlyDirect) && (asks(onlyLinuxkit) || (findLinuxkit(io) && dockerAnswers(io)))
      ? "linuxkit"
      : "direct");
  refuseWith(builder, builder === "direct" ? onlyLinuxkit : onlyDirect);
  if (flags.showConfig) {
    io.stdout(forLinuxkit(profile, boot, flags).config);
    return;
  }

  const output = flags.output ?? `${profile.name}-${profile.version}.${FORMATS[flags.format]?.extension}`;
  const write =
    builder === "direct"
      ? directBuilder(profile, boot, flags, io)
      : await linuxkitBuilder(profile, boot, flags, io);
  await withReviewedShipment(
    opened,
    { ...flags, output: { path: output, isDirectory: false } },
    io,
    (shipment) =>
      withScratchBeside(output, (scratch) => writeOutput(output, (draft) => write(shipment, scratch, draft))),
  );
  io.stdout(`Created: ${output}\n`);
}

function directBuilder(profile: Profile, boot: BootSettings, flags: Flags, io: Io): Builder {
  const target = targetOf(flags);
  const tools = findBootTools(target, flags, io);
  const time = entryTime(io.env.SOURCE_DATE_EPOCH);
  return async (shipment, scratch, draft) => {
    const layers = await layersOf(
      { profile, shipment, target, scratch, rootfs: flags.rootfs, withBusybox: true },
      io,
    );
    await writeIso(draft, layers.flat(), boot, tools, { scratch, time }, io);
  };
}

async function linuxkitBuilder(profile: Profile, boot: BootSettings, flags: Flags, io: Io): Promise<Builder> {
  const { recipe, config } = forLinuxkit(profile, boot, flags);
  const docker = findEngine(io, ["docker"]);
  if (!dockerAnswers(io))
    throw new UserError("LinuxKit needs a Docker daemon, and none answers", {
      hint: "Start Docker, or use --builder direct.",
    });
  const linuxkit = findLinuxkit(io) ?? (await fetchLinuxkit(io));
  const image = `${profile.name}:${profile.version}`;
  return async (shipment, scratch, draft) => {
    await buildWithEngine(
      docker,
      {
        recipe,
        shipment,
        target: targetOf(flags),
        tags: [image],
        useCache: flags.cache,
        context: join(scratch, "context"),
      },
      io,
    );
    const imageSize = (): number =>
      Number(
        execFileSync(docker, ["image", "inspect", "--format", "{{.Size}}", image], {
          env: io.env,
          encoding: "utf8",
        }),
      );
    const size = flags.size ?? `${Math.ceil((2 * imageSize()) / 2 ** 20) + 512}M`;
    const args = [
      "build",
      "--docker",
      "--format",
      FORMATS[flags.format]?.format as string,
      "--arch",
      flags.arch,
      "--size",
      size,
    ];
    await buildWithLinuxkit(draft, config, scratch, (more) => runTool(linuxkit, [...args, ...more], io));
  };
}

function forLinuxkit(
  profile: Profile,
  boot: BootSettings,
  { gpu, arch }: Flags,
): { recipe: Recipe; config: string } {
  // A booted system starts empty every time, so its models are built in.
  const recipe = recipeOf(
    { ...profile, ollama: profile.ollama && { ...profile.ollama, isOffline: true } },
    gpu,
  );
  // LinuxKit's list of variables replaces the image's.
  return {
    recipe,
    config: linuxkitConfig(profile, { ...boot, variables: { ...recipe.variables, ...boot.variables } }, arch),
  };
}
