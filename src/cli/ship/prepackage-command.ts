import { existsSync, lstatSync, renameSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { Command, Option } from "commander";
import { buildInfo, pack } from "../../platform/bundle/packs.ts";
import { sea } from "../../platform/bundle/runtime.ts";
import { ALL_TARGETS, hostTarget, parseTarget, TARGETS, type Target } from "../../platform/bundle/targets.ts";
import { isDiskFailure, UserError } from "../../platform/errors.ts";
import { withScratchBeside, writeOutputs } from "../../platform/files/output-file.ts";
import type { Io } from "../../platform/io.ts";
import { copyRuntime } from "../../ship/executable/writer.ts";
import { describeFile, earlierOutputs, type FileFacts, writeChecksums } from "../../ship/outputs.ts";
import { baseName } from "../../ship/package/package-project.ts";
import type { ReviewOptions } from "../../ship/package/review-archive.ts";
import { archiveNameFor, sbomNameFor, stemOf } from "../../ship/release/companion-names.ts";
import type { Companions, ReleaseOptions } from "../../ship/release/release.pack.ts";
import type { Shipment } from "../../ship/shipment.ts";
import { describeNeeds, summarise } from "../../summary/summary.pack.ts";
import { openProject } from "../project.ts";
import { maxUnpackedOption, repeated } from "../run/run-flags.ts";
import { checkOutput } from "./check-output.ts";
import { withReviewedShipment, withReviewFlags } from "./review.ts";
import { modelsFor } from "./shipment.ts";

const release = pack("ship/release/release");

/** One target's files, as `--json` lists them. */
type Output = { target: string } & FileFacts & Companions;

interface Flags extends ReviewOptions, ReleaseOptions {
  output: string;
  arch?: string[];
  target?: string[];
  kdepsVersion?: string;
  includeModels?: boolean;
  include?: string[];
  exclude?: string[];
  selfTest?: boolean;
  json?: boolean;
}

export function prepackageCommand(io: Io): Command {
  return withReviewFlags(
    new Command("prepackage")
      .alias("compile")
      .description("Turn a project into one executable that needs nothing installed")
      .argument("<path>", "an archive, a folder or a packaged executable")
      .option(
        "-o, --output <path>",
        "a file for this machine's target, or a folder (with its /) for the default five",
        ".",
      )
      .option(
        "--target <target>",
        `${ALL_TARGETS.map(({ name }) => name).join(", ")}, or its name in deno compile (repeatable)`,
        repeated,
      )
      .option("--arch <target>", "the same as --target", repeated)
      .option("--include-models", "put the models that the project names, and their library, into the file")
      .option("--include <path>", "add a file or folder that would be left out (repeatable)", repeated)
      .option("--exclude <path>", "leave a file or folder out (repeatable)", repeated)
      .option("--archive", "also make a .tar.gz of each executable and the licences (.zip for Windows)")
      .option("--sbom", "also list what each executable is made of, in CycloneDX")
      .option(
        "--self-test",
        "run the project's tests on this machine's executable, and make nothing if one fails",
      )
      .option("--json", "list the outputs as JSON")
      .option("--kdeps-version <version>", "fail unless this kdeps has that version")
      .addOption(maxUnpackedOption())
      // An agent always has every permission, and its YAML is always checked.
      .addOption(new Option("-A, --allow-all").hideHelp())
      .addHelpText(
        "after",
        "\nExamples:\n  kdeps prepackage my-agent/ --output my-agent.bin\n  kdeps prepackage my-agent-1.0.0.kdeps --output dist/\n  kdeps prepackage . --output dist/ --strict --self-test --archive --sbom",
      )
      .action((path: string, flags: Flags) => prepackage(path, flags, io)),
  );
}

/** Copying the runtime takes as long as loading a project, so the copy usually starts early and runs in parallel. */
function prepackage(path: string, flags: Flags, io: Io): Promise<void> {
  if (
    !sea ||
    flags.arch ||
    flags.target ||
    namesFolder(flags.output) ||
    !existsSync(dirname(flags.output)) ||
    isLink(flags.output)
  )
    return build(path, flags, io);
  return withScratchBeside(flags.output, (file) => {
    const copied = copyRuntime(process.execPath, file).then(
      () => file,
      () => undefined,
    );
    return build(path, flags, io, copied).finally(() => copied);
  });
}

/**
 * `headStart` is a copy of the host's runtime that was begun early. If it failed, the copy is made again in the usual
 * way, which reports the error.
 */
async function build(
  path: string,
  flags: Flags,
  io: Io,
  headStart?: Promise<string | undefined>,
): Promise<void> {
  const { output, kdepsVersion = buildInfo.version, json, maxUnpacked } = flags;
  if (kdepsVersion.replace(/^v/, "") !== buildInfo.version) {
    throw new UserError(`Cannot prepackage with kdeps ${kdepsVersion}: this is ${buildInfo.version}`, {
      hint: "Run that version's own executable.",
    });
  }
  const named = [...new Set([...(flags.arch ?? []), ...(flags.target ?? [])].map(parseTarget))];
  const isDirectory = namesFolder(output);
  if (!isDirectory && named.length > 1)
    throw new UserError(`One file cannot be for ${named.length} targets`, {
      hint: `Write --output ${output}/ for a folder.`,
    });
  const project = openProject(path, io, { purpose: "ship", maxUnpacked });
  if (project.archive && (flags.include ?? flags.exclude))
    throw new UserError(`--include and --exclude need a folder, but ${path} is packed already`);

  const targets = named.length > 0 ? named : isDirectory ? TARGETS : [hostTarget()];
  const fileFor = ({ name, extension }: Target): string =>
    isDirectory
      ? join(output, `${baseName(project, "Name the file with --output.")}-${name}${extension}`)
      : output;
  const otherOutputs = targets.flatMap((target) => [
    ...(flags.archive ? [archiveNameFor(fileFor(target), target)] : []),
    ...(flags.sbom ? [sbomNameFor(fileFor(target))] : []),
  ]);
  for (const file of otherOutputs) checkOutput(file, project);
  const hasChecksums = targets.length > 1 || otherOutputs.length > 0;

  const models = modelsFor(project, flags, io);
  const options = { ...flags, output: { path: output, isDirectory }, otherOutputs };
  await withReviewedShipment({ project, models }, options, io, async (shipment) => {
    const command = isDirectory ? project.name : stemOf(basename(output));
    const writeCompanions =
      otherOutputs.length > 0 ? release().prepareCompanions(shipment, command, flags, io) : undefined;
    if (flags.selfTest) await release().selfTest(shipment, fileFor(hostTarget()), maxUnpacked, io);

    const ready = await available(targets, named.length === 0 && isDirectory, shipment, io);
    const folder = isDirectory ? output : dirname(output);
    const checksums = hasChecksums ? join(folder, "SHA256SUMS") : null;
    const outputs: Output[] = [];
    await writeOutputs(fileFor(ready[0] as Target), async (draftFor) => {
      for (const target of ready) {
        const draft = draftFor(fileFor(target));
        const copy = await headStart;
        if (copy) renameSync(copy, draft);
        await shipment.write(target, draft, copy !== undefined);
        // Hashing an executable takes longer than making it.
        if (!json && !hasChecksums) continue;
        const executable = describeFile(fileFor(target), draft);
        outputs.push({
          target: target.name,
          ...executable,
          ...(await writeCompanions?.(executable, target, draftFor)),
        });
      }
      if (checksums) writeChecksums(draftFor(checksums), filesOf(outputs));
    });
    const files = filesOf(outputs);
    for (const file of checksums ? [...files.map(({ path }) => path), checksums] : ready.map(fileFor))
      if (!json) io.stdout(`Created: ${file}\n`);
    const earlier = checksums ? earlierOutputs(folder, files) : [];
    if (earlier.length > 0)
      io.log.warn(
        `${folder} also holds files of another build, which SHA256SUMS does not list: ${earlier.join(", ")}\nRemove them before you upload the folder.`,
      );
    const { name, version } = shipment.plan;
    const summary = summarise(shipment.plan, models?.names);
    const report = { name, version, outputs, checksums, needs: summary.needs, allNeeds: summary.allNeeds };
    io.stdout(json ? `${JSON.stringify(report, null, 2)}\n` : describeNeeds(summary));
  });
}

const filesOf = (outputs: readonly Output[]): FileFacts[] =>
  outputs.flatMap((each) => [each, each.archive ?? [], each.sbom ?? []].flat());

/** Makes the runtimes before any output, so that a target that was asked for and fails leaves nothing behind. */
async function available(
  targets: readonly Target[],
  maySkip: boolean,
  shipment: Shipment,
  io: Io,
): Promise<Target[]> {
  // All are awaited before any failure is reported, so that none is still at work when the command ends.
  const outcomes = await Promise.allSettled(targets.map((target) => shipment.runtime(target)));
  const ready = targets.filter((target, index) => {
    const outcome = outcomes[index];
    if (outcome?.status !== "rejected") return true;
    const error: unknown = outcome.reason;
    if (!(error instanceof UserError)) throw error;
    if (!maySkip || isDiskFailure(error))
      throw new UserError(`Cannot make the runtime for ${target.name}: ${error.message}`, {
        hint: error.hint,
        cause: error,
      });
    io.log.warn(`Skipped ${target.name}: ${error.message}`);
    return false;
  });
  if (ready.length === 0) throw new UserError("No target could be built");
  return ready;
}

function namesFolder(path: string): boolean {
  try {
    return /[\\/]$/.test(path) || statSync(path).isDirectory();
  } catch {
    return false;
  }
}

// A link may lead to another file system, to which the copy could not be renamed.
const isLink = (path: string): boolean => existsSync(path) && lstatSync(path).isSymbolicLink();
