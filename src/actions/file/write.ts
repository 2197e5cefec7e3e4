// Writes files so that a failure half-way, such as a full disk, leaves the old content unharmed.

import { randomUUID } from "node:crypto";
import { constants, type Stats } from "node:fs";
import {
  access,
  chmod,
  chown,
  type FileHandle,
  open,
  readFile,
  readlink,
  realpath,
  rename,
  rm,
  stat,
} from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { codeOf, isDiskFailure } from "../../platform/errors.ts";
import { writeAll } from "../../platform/files/file-range.ts";

export interface WriteOptions {
  /** Without it, a file keeps its permissions, and a new one gets the usual ones. */
  mode?: number;
  signal: AbortSignal;
}

const MOST_LINKS = 40;
const PIPE_POLL_MS = 10;
/** A name such as `/dev/stdout` may lead to an ordinary file, which another program holds open. */
const OWN_STREAMS = new Map([
  ["/dev/stdout", 1],
  ["/dev/fd/1", 1],
  ["/dev/stderr", 2],
  ["/dev/fd/2", 2],
]);
const DEVICE_NAME = /^\/(?:dev\/(?:std(?:out|err)$|fd\/)|proc\/|sys\/)/;
/** The folder is closed to us, the file is another user's, or it is mounted by itself, as in a container. */
const CANNOT_REPLACE = /^(?:EACCES|EPERM|EROFS|EBUSY|EXDEV|EINVAL)$/;

/** Undefined when nothing is there. */
export function orMissing<T>(work: Promise<T>): Promise<T | undefined> {
  return work.catch((error: unknown) => {
    if (codeOf(error) !== "ENOENT" && codeOf(error) !== "ENOTDIR") throw error;
    return undefined;
  });
}

/** The file that a write to `path` reaches. It need not exist, even if links lead there. */
export async function behindLinks(path: string): Promise<string> {
  let target = path;
  for (let count = 0; count < MOST_LINKS; count++) {
    const folder = await realpath(dirname(target)).catch(() => dirname(target));
    target = join(folder, basename(target));
    const next = await readlink(target).catch(() => undefined);
    if (next === undefined) break;
    target = resolve(folder, next);
  }
  return target;
}

/** A free, hidden name in the same folder, from which a rename cannot fail for lack of space. */
export function draftOf(target: string): string {
  return join(dirname(target), `.kdeps-${randomUUID()}.draft`);
}

/** Whether a name is that of a write that is still under way. */
export function isDraft(name: string): boolean {
  return /^\.kdeps-[\da-f-]{36}\.draft$/.test(name);
}

/** Gives a file new content. It keeps its links, its owner and its permissions. */
export async function writeWhole(
  path: string,
  content: Uint8Array,
  { mode, signal }: WriteOptions,
): Promise<void> {
  const old = await orMissing(stat(path));
  if (isStream(path, old)) return writeToStream(path, content, signal);
  const change = await prepareChange(path, {
    mode,
    content: async () => content,
    fill: (draft, draftMode) => using(open(draft, "wx", draftMode), (file) => file.writeFile(content)),
  });
  await change.apply().finally(change.discard);
}

export interface NewContent {
  mode?: number;
  /** Makes a new file with the content. */
  fill(draft: string, mode: number): Promise<void>;
  content(): Promise<Uint8Array>;
}

export interface Change {
  apply(): Promise<void>;
  /** Removes what is left of the draft, whether or not it was applied. */
  discard(): Promise<void>;
}

/**
 * Writes the new content beside the file, to be renamed over it. Where a rename would cut the file off from its other
 * names or its owner, or is not allowed, the file is changed in place instead.
 */
export async function prepareChange(path: string, { mode, fill, content }: NewContent): Promise<Change> {
  const target = await behindLinks(path);
  const old = await orMissing(stat(target));
  if (old?.isDirectory()) throw new Error("it is a directory");
  if (old && !old.isFile()) throw new Error("it is not an ordinary file");
  // A rename would get past a file's own protection.
  if (old) await access(target, constants.W_OK);
  const draft = draftOf(target);
  const discard = (): Promise<void> => rm(draft, { force: true }).catch(() => {});
  const inPlace = async (): Promise<void> => overwrite(target, await content(), mode);
  const canGoInPlace = (error: unknown): boolean =>
    old !== undefined && CANNOT_REPLACE.test(codeOf(error) ?? "");
  if (old && old.nlink > 1) return { apply: inPlace, discard };
  try {
    const finalMode = mode ?? (old && old.mode & 0o7777);
    await fill(draft, finalMode === undefined ? 0o644 : 0o600);
    if (old) await using(open(draft, process.platform === "win32" ? "r+" : "r"), flush);
    const made = await stat(draft);
    if (old && (made.uid !== old.uid || made.gid !== old.gid)) await chown(draft, old.uid, old.gid);
    if (finalMode !== undefined && finalMode !== (made.mode & 0o7777)) await chmod(draft, finalMode);
  } catch (error) {
    await discard();
    if (canGoInPlace(error)) return { apply: inPlace, discard };
    throw error;
  }
  const apply = (): Promise<void> =>
    rename(draft, target).catch(async (error: unknown) => {
      if (!canGoInPlace(error)) throw error;
      await discard();
      return inPlace();
    });
  return { apply, discard };
}

/** Adds all of `content` to the end of a file, or none of it. */
export async function appendWhole(
  path: string,
  content: Uint8Array,
  { mode, signal }: WriteOptions,
): Promise<void> {
  const old = await orMissing(stat(path));
  if (isStream(path, old)) return writeToStream(path, content, signal);
  await using(open(path, "a", mode), async (file) => {
    if (mode !== undefined) await file.chmod(mode);
    const { size } = await file.stat();
    let written = 0;
    try {
      while (written < content.length) written += (await file.write(content, written)).bytesWritten;
    } catch (error) {
      // If another program has appended meanwhile, cutting the file back would lose its part.
      if ((await file.stat()).size === size + written) {
        await file.truncate(size);
        if (!old && size === 0) await rm(await behindLinks(path));
      }
      throw error;
    }
  });
}

/** The file first grows to its new size, so that a lack of space shows before any old byte is touched. */
async function overwrite(target: string, content: Uint8Array, mode: number | undefined): Promise<void> {
  const old = await readFile(target).catch(() => undefined);
  await using(open(target, constants.O_WRONLY), async (file) => {
    const { size, mode: oldMode } = await file.stat();
    if (mode !== undefined && mode !== (oldMode & 0o7777)) await file.chmod(mode);
    const writeAt = async (bytes: Uint8Array, position: number): Promise<void> => {
      for (let done = 0; done < bytes.length; )
        done += (await file.write(bytes, done, bytes.length - done, position + done)).bytesWritten;
    };
    try {
      await writeAt(content.subarray(size), size);
      await writeAt(content.subarray(0, size), 0);
      await flush(file);
    } catch (error) {
      await file.truncate(size);
      if (old) await writeAt(old, 0);
      throw error;
    }
    await file.truncate(content.length);
  });
}

function isStream(path: string, stats: Stats | undefined): boolean {
  return stats !== undefined && !stats.isDirectory() && (!stats.isFile() || DEVICE_NAME.test(path));
}

/** A pipe may have no reader yet, or be full. Waiting within the system call could never be cancelled. */
async function writeToStream(path: string, content: Uint8Array, signal: AbortSignal): Promise<void> {
  const stats = await stat(path);
  // Opened anew, a redirected stream would have a position of its own, and the run's result would overwrite this.
  const descriptor = stats.isFile() && OWN_STREAMS.get(path);
  if (descriptor) return writeAll(descriptor, Buffer.from(content));
  const isPipe = stats.isFIFO();
  const patiently = async <T>(work: () => Promise<T>): Promise<T> => {
    for (;;) {
      try {
        return await work();
      } catch (error) {
        if (codeOf(error) !== "EAGAIN" && !(isPipe && codeOf(error) === "ENXIO")) throw error;
        await sleep(PIPE_POLL_MS, undefined, { signal });
      }
    }
  };
  const opening = patiently(() => open(path, constants.O_WRONLY | constants.O_APPEND | constants.O_NONBLOCK));
  await using(opening, async (file) => {
    for (let done = 0; done < content.length; )
      done += (await patiently(() => file.write(content, done))).bytesWritten;
  });
}

/** Some file systems report a failed write only here. Other errors say that this one has no such call. */
function flush(file: FileHandle): Promise<void> {
  return file.datasync().catch((error: unknown) => {
    if (isDiskFailure(error)) throw error;
  });
}

async function using(opening: Promise<FileHandle>, work: (file: FileHandle) => Promise<void>): Promise<void> {
  const file = await opening;
  await work(file).finally(() => file.close());
}
