// Installs, updates and removes a package's files, without destroying files that the user or the package added.
import {
  chmodSync,
  copyFileSync,
  cpSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import type { Unpacked } from "../../archive/archive.pack.ts";
import { Allowance } from "../../archive/archive-limits.ts";
import { BOOKKEEPING, readRecord } from "../../archive/folder/folder-record.ts";
import { updateHome } from "../../archive/folder/folder-update.ts";
import { decodeText } from "../../platform/content/decode-text.ts";
import { codeOf, reasonOf, UserError } from "../../platform/errors.ts";
import { sha256Of } from "../../platform/files/checksums.ts";
import { listFiles } from "../../platform/files/list-files.ts";
import { withFolder } from "../../platform/files/user-directories.ts";
import type { Logger } from "../../platform/log/log.ts";
import { describeFile } from "../outputs.ts";
import { selectFiles } from "../package/project-files.ts";

export interface Package {
  name: string;
  folder: string;
  /** What fetches it again. */
  ref: string;
}

const SOURCE = join(BOOKKEEPING, "source");
const INCOMING = `.kdeps-incoming-${process.pid}`;
const MOST_LISTED = 20;

export function sourceOf(destination: string): string {
  return existsSync(join(destination, SOURCE)) ? readFileSync(join(destination, SOURCE), "utf8") : "";
}

/** Everything is copied aside first, so a failure leaves what was there. `.env` always stays. */
export function place(
  { name, folder, ref }: Package,
  destination: string,
  force: boolean,
  log: Logger,
): void {
  const previous = force ? undefined : readRecord(destination);
  if (!force && !previous)
    refuseToDestroy(
      listFiles(destination).filter((path) => path !== ".env" && !path.startsWith(BOOKKEEPING)),
      destination,
      "replace",
    );
  const scratch = join(dirname(destination), `.kdeps-install-${process.pid}`);
  const [staging, fresh, source] = [join(scratch, "files"), join(scratch, "fresh"), join(scratch, "source")];
  try {
    const unpacked = stage(name, folder, staging, log);
    writeFileSync(withFolder(source), ref);
    // Without an earlier version to update, the whole folder is finished aside, its record too.
    const home = previous ? destination : fresh;
    mkdirSync(join(home, BOOKKEEPING), { recursive: true });
    const archive = sha256Of([Buffer.from(JSON.stringify([...unpacked.files]))]);
    updateHome({ home, agent: name, archive, staging, unpacked, previous, warn: log.warn });
    move(source, join(home, SOURCE));
    if (!previous) replaceContent(destination, fresh);
  } catch (error) {
    throw codeOf(error)
      ? new UserError(`Cannot install to ${destination}: ${reasonOf(error)}`, { cause: error })
      : error;
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

/** The folder itself stays, since it may be a link or a volume. So the new files get there before the old go. */
function replaceContent(destination: string, fresh: string): void {
  const incoming = withFolder(join(destination, INCOMING));
  try {
    move(fresh, incoming);
    for (const each of readdirSync(destination))
      if (each !== ".env" && each !== INCOMING) rmSync(join(destination, each), { recursive: true });
    for (const each of readdirSync(incoming)) renameSync(join(incoming, each), join(destination, each));
  } finally {
    rmSync(incoming, { recursive: true, force: true });
  }
}

function move(from: string, to: string): void {
  try {
    renameSync(from, to);
  } catch (error) {
    if (codeOf(error) !== "EXDEV") throw error;
    cpSync(from, to, { recursive: true });
  }
}

/** Takes what `kdeps package` would. */
function stage(name: string, root: string, staging: string, { warn }: Logger): Unpacked {
  const unpacked: Unpacked = { files: new Map(), directories: [] };
  const entries = selectFiles({
    root,
    name,
    needed: new Set(),
    included: [],
    brought: [],
    excluded: [],
    allowance: new Allowance(name),
    warn,
  });
  for (const { path, file, mode: written, size } of entries) {
    if (file === undefined) {
      unpacked.directories.push(path);
      continue;
    }
    const [copy, mode] = [withFolder(join(staging, path)), (written & 0o755) | 0o600];
    copyFileSync(file, copy);
    chmodSync(copy, mode);
    unpacked.files.set(path, { size, mode, sha256: describeFile(copy).sha256 });
  }
  return unpacked;
}

/** `readme` is the one that kdeps would write by itself, which is then no loss. */
export function remove(path: string, force: boolean, readme: () => string | undefined): void {
  if (!force && lstatSync(path).isDirectory()) {
    const installed = readRecord(path)?.files;
    const isOurs = (file: string): boolean => {
      const absolute = join(path, file);
      if (file.startsWith(`${BOOKKEEPING}/`)) return true;
      if (!lstatSync(absolute).isFile()) return false;
      if (installed?.get(file)?.includes(describeFile(absolute).sha256)) return true;
      if (file === "README.md") return readFileSync(absolute, "utf8") === readme();
      return file === ".env" && !/^[^#=\n]*=[ \t]*\S/m.test(decodeText(readFileSync(absolute)));
    };
    refuseToDestroy(
      listFiles(path).filter((file) => !isOurs(file)),
      path,
      "remove",
    );
  }
  try {
    rmSync(path, { recursive: true });
  } catch (error) {
    throw new UserError(`Cannot remove ${path}: ${reasonOf(error)}`, { cause: error });
  }
}

function refuseToDestroy(files: readonly string[], folder: string, verb: string): void {
  if (files.length === 0) return;
  const listed = [
    ...files.slice(0, MOST_LISTED),
    ...(files.length > MOST_LISTED ? [`and ${files.length - MOST_LISTED} more`] : []),
  ];
  throw new UserError(
    `Cannot ${verb} ${folder}: it holds files that kdeps did not install, or that were changed since`,
    {
      hint: `${listed.map((file) => `  ${file}\n`).join("")}Move them away, or pass --force to destroy them.`,
    },
  );
}
