// What a release page needs besides the executables: `--archive`, `--sbom` and `--self-test`.
import { closeSync, mkdirSync, openSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { openArchive } from "../../archive/archive.pack.ts";
import { entryTime, type TarMember, tarBlocks } from "../../archive/archive-writer.ts";
import { writeGzip } from "../../archive/gzip-writer.ts";
import { modelsIn } from "../../archive/payload/model-sections.ts";
import { type ArchiveSource, archiveFile } from "../../archive/payload/payload.ts";
import { hostTarget, type Target } from "../../platform/bundle/targets.ts";
import { UserError } from "../../platform/errors.ts";
import { withScratchBeside, writeOutput } from "../../platform/files/output-file.ts";
import type { Io } from "../../platform/io.ts";
import { fileEntry, folderEntry, textEntry } from "../image/entries.ts";
import { runTool } from "../image/tools.ts";
import { describeFile, type FileFacts } from "../outputs.ts";
import type { Shipment } from "../shipment.ts";
import { archiveNameFor, isForWindows, sbomNameFor, stemOf } from "./companion-names.ts";
import { NOTICES, noticesOf } from "./notices.ts";
import { sbomOf } from "./sbom.ts";
import { softwareIn } from "./software.ts";
import { writeZip } from "./zip-writer.ts";

/** LICENSE, LICENSE-MIT, licence.txt, COPYING.md and the like, but not license.py. */
const OWN_LICENCE = /^(?:(?:un)?licen[cs]e|copying|notice)(?:-[\w-]+(?:\.\d+)*)?(?:\.(?:md|txt|rst))?$/i;

export interface ReleaseOptions {
  archive?: boolean;
  sbom?: boolean;
  maxUnpacked?: number;
}

export interface Companions {
  archive?: FileFacts;
  sbom?: FileFacts;
}

/**
 * Does at once what is the same for all targets and may fail, and gives the function that writes an executable's
 * archive and SBOM beside it. `command` is what the executable is called in its archive.
 */
export function prepareCompanions(
  shipment: Shipment,
  command: string,
  options: ReleaseOptions,
  { env }: Io,
): (executable: FileFacts, target: Target) => Promise<Companions> {
  const { plan } = shipment;
  const time = entryTime(env.SOURCE_DATE_EPOCH);
  const licences = options.archive ? ownLicences(shipment.archive, options.maxUnpacked) : [];

  return async ({ path, sha256 }, target) => {
    const payload = archiveFile(path);
    const made: Companions = {};
    try {
      const software = softwareIn(payload, target);
      if (options.archive) {
        const files = [
          fileEntry(command + target.extension, path),
          ...licences,
          textEntry(NOTICES, noticesOf(plan.name, software)),
        ];
        const output = archiveNameFor(path, target);
        await writeReleaseArchive(output, stemOf(basename(path)), files, target, time);
        made.archive = describeFile(output);
      }
      if (options.sbom) {
        const embedded = modelsIn(payload);
        const sbom = sbomOf({
          plan,
          target,
          sha256,
          software,
          embedded,
          time: env.SOURCE_DATE_EPOCH ? time : undefined,
        });
        const output = sbomNameFor(path);
        await writeOutput(output, async (draft) =>
          writeFileSync(draft, `${JSON.stringify(sbom, null, 2)}\n`),
        );
        made.sbom = describeFile(output);
      }
      return made;
    } finally {
      closeSync(payload.fd);
    }
  };
}

/** They are read from the packed project, so that a file that the user has left out stays out. */
function ownLicences(archive: ArchiveSource, maxUnpacked: number | undefined): TarMember[] {
  const tree = openArchive(archive, { maxUnpacked });
  return tree
    .list("")
    .filter((name) => OWN_LICENCE.test(name) && tree.kind(name) === "file")
    .map((name) => textEntry(name, Buffer.from(tree.read(name))));
}

/** The files go into one folder, so that unpacking scatters nothing. */
function writeReleaseArchive(
  output: string,
  folder: string,
  files: readonly TarMember[],
  target: Target,
  time: Date,
): Promise<void> {
  const members = files.map((file) => ({ ...file, path: `${folder}/${file.path}` }));
  return writeOutput(output, (draft) => {
    const fd = openSync(draft, "wx");
    const written = isForWindows(target)
      ? writeZip(fd, members, time)
      : writeGzip(fd, tarBlocks([folderEntry(folder), ...members], time));
    return written.finally(() => closeSync(fd));
  });
}

/**
 * Makes this machine's executable in a hidden folder beside `output`, and has it run the project's tests. Throws a
 * `UserError` if one fails. Their report goes to standard error, which keeps standard output for `--json`.
 */
export function selfTest(
  shipment: Shipment,
  output: string,
  maxUnpacked: number | undefined,
  io: Io,
): Promise<void> {
  const target = hostTarget();
  return withScratchBeside(output, async (scratch) => {
    mkdirSync(scratch);
    const executable = join(scratch, `self-test${target.extension}`);
    await shipment.write(target, executable);
    const limit = maxUnpacked === undefined ? [] : ["--max-unpacked", String(maxUnpacked)];
    await runTool(executable, ["--self-test-only", ...limit], io).catch((cause: Error) => {
      throw new UserError(`Nothing was made: ${cause.message}`, { cause });
    });
  });
}
