// What a release page needs besides the executables: `--archive`, `--sbom` and `--self-test`.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, mkdirSync, openSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { openArchive } from "../../archive/archive.pack.ts";
import { entryTime, type TarMember, tarBlocks } from "../../archive/archive-writer.ts";
import { writeGzip } from "../../archive/gzip-writer.ts";
import { modelsIn } from "../../archive/payload/model-sections.ts";
import { type ArchiveSource, archiveFile } from "../../archive/payload/payload.ts";
import { hostTarget, type Target } from "../../platform/bundle/targets.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import { type DraftFor, withScratchBeside } from "../../platform/files/output-file.ts";
import type { Io } from "../../platform/io.ts";
import { fileEntry, folderEntry, textEntry } from "../image/entries.ts";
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
): (executable: FileFacts, target: Target, draftFor: DraftFor) => Promise<Companions> {
  const { plan } = shipment;
  const time = entryTime(env.SOURCE_DATE_EPOCH);
  const licences = options.archive ? ownLicences(shipment.archive, options.maxUnpacked) : [];

  return async ({ path, sha256 }, target, draftFor) => {
    const payload = archiveFile(draftFor(path));
    const made: Companions = {};
    try {
      const software = softwareIn(payload, target);
      if (options.archive) {
        const files = [
          fileEntry(command + target.extension, draftFor(path)),
          ...licences,
          textEntry(NOTICES, noticesOf(plan.name, software)),
        ];
        const output = archiveNameFor(path, target);
        await writeReleaseArchive(draftFor(output), stemOf(basename(path)), files, target, time);
        made.archive = describeFile(output, draftFor(output));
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
        writeFileSync(draftFor(output), `${JSON.stringify(sbom, null, 2)}\n`);
        made.sbom = describeFile(output, draftFor(output));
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
  const fd = openSync(output, "wx");
  const written = isForWindows(target)
    ? writeZip(fd, members, time)
    : writeGzip(fd, tarBlocks([folderEntry(folder), ...members], time));
  return written.finally(() => closeSync(fd));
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
    await runTests(executable, ["--self-test-only", ...limit], io);
  });
}

/** The agent's last error becomes this command's own, so that a failure has one `error:` line. */
async function runTests(executable: string, args: string[], io: Io): Promise<void> {
  const child = spawn(executable, args, { env: io.env, stdio: ["ignore", 2, "pipe"] });
  const pieces: Buffer[] = [];
  child.stderr?.on("data", (piece) => pieces.push(piece));
  const hint = "Nothing was made.";
  const [code, signal] = await once(child, "close").catch((cause) => {
    throw new UserError(`Cannot run the self-test: ${reasonOf(cause)}`, { hint, cause });
  });
  const [log = "", ...errors] = stripVTControlCharacters(Buffer.concat(pieces).toString()).split(/^error: /m);
  const reason = code === 0 ? undefined : errors.pop()?.trim();
  io.stderr([log, ...errors].join("The agent logged: "));
  if (code !== 0)
    throw new UserError(`The self-test failed: ${reason ?? signal ?? `exit status ${code}`}`, { hint });
}
