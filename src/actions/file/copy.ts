// Copies and moves that change the target only once everything has been written.
import { constants } from "node:fs";
import {
  chmod,
  copyFile,
  lstat,
  mkdir,
  readdir,
  readFile,
  readlink,
  realpath,
  rename,
  rm,
  rmdir,
  stat,
  symlink,
  utimes,
} from "node:fs/promises";
import { dirname, isAbsolute, join, resolve } from "node:path";
import { isWithin } from "../../engine/file-access.ts";
import { codeOf } from "../../platform/errors.ts";
import { behindLinks, type Change, draftOf, isDraft, orMissing, prepareChange } from "./write.ts";

/** Copies a file, a link or a folder. A folder is merged into one that is there. */
export function copy(source: string, target: string, signal: AbortSignal): Promise<void> {
  return new Copy(source, false, signal).to(target);
}

export async function move(source: string, target: string, signal: AbortSignal): Promise<void> {
  // The link would take the place of the very file that it leads to.
  const isLink = async (path: string): Promise<boolean> =>
    (await orMissing(lstat(path)))?.isSymbolicLink() === true;
  if ((await isLink(source)) && !(await isLink(target))) await refuseSameFile(source, target);
  try {
    await rename(source, target);
  } catch (error) {
    if (codeOf(error) !== "EXDEV") throw error;
    await new Copy(source, true, signal).to(target);
    await rm(source, { recursive: true });
  }
}

/** A copy of what a link leads to, and not of the link. */
export async function copyContent(source: string, target: string, signal: AbortSignal): Promise<void> {
  await copy(await realpath(source), target, signal);
}

async function refuseSameFile(source: string, target: string): Promise<void> {
  if (isWithin(await behindLinks(source), await behindLinks(target)))
    throw new Error("it is the source itself, or lies within it");
}

class Copy {
  readonly #top: string;
  readonly #isMove: boolean;
  readonly #signal: AbortSignal;
  readonly #changes: Change[] = [];

  constructor(top: string, isMove: boolean, signal: AbortSignal) {
    this.#top = top;
    this.#isMove = isMove;
    this.#signal = signal;
  }

  async to(target: string): Promise<void> {
    await refuseSameFile(this.#top, target);
    try {
      await this.#prepare(this.#top, target);
      for (const change of this.#changes) await change.apply();
    } finally {
      for (const change of this.#changes) await change.discard();
    }
  }

  async #prepare(source: string, target: string): Promise<void> {
    this.#signal.throwIfAborted();
    const stats = await lstat(source);
    const mode = stats.mode & 0o7777;
    if (stats.isDirectory()) return this.#prepareFolder(source, target, mode);
    if (stats.isSymbolicLink()) return this.#prepareLink(source, target);
    if (!stats.isFile()) throw new Error(`${source} is not a file, a folder or a link`);
    const fill = async (draft: string): Promise<void> => {
      await copyFile(source, draft, constants.COPYFILE_EXCL);
      if (this.#isMove) await utimes(draft, stats.atime, stats.mtime);
    };
    this.#changes.push(await prepareChange(target, { mode, fill, content: () => readFile(source) }));
  }

  async #prepareFolder(source: string, target: string, mode: number): Promise<void> {
    const old = await orMissing(stat(target));
    if (old && !old.isDirectory()) throw new Error(`${target} is a file, and its source is a folder`);
    if (!old) await mkdir(target, { mode: 0o700 });
    let isApplied = false;
    try {
      for (const name of await readdir(source))
        if (!isDraft(name)) await this.#prepare(join(source, name), join(target, name));
    } finally {
      // After its entries: a read-only folder could not take them, and only an empty one can be removed.
      if (!old) {
        this.#changes.push({
          async apply() {
            isApplied = true;
            await chmod(target, mode);
          },
          discard: async () => (isApplied ? undefined : rmdir(target).catch(() => {})),
        });
      }
    }
  }

  /** A link within the copied folder leads to the copy. Any other leads where it did. */
  async #prepareLink(source: string, target: string): Promise<void> {
    if ((await orMissing(lstat(target)))?.isDirectory())
      throw new Error(`${target} is a folder, and its source is a link`);
    const written = await readlink(source);
    const reached = resolve(dirname(source), written);
    const staysAsWritten = this.#isMove || isAbsolute(written) || isWithin(this.#top, reached);
    const draft = draftOf(target);
    await symlink(staysAsWritten ? written : reached, draft);
    this.#changes.push({ apply: () => rename(draft, target), discard: () => rm(draft, { force: true }) });
  }
}
