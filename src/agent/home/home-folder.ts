// Keeps one folder in step with one archive: unpacks it, upgrades it, and restores files that were deleted. Several
// instances and versions may share the folder, so every change is made under the home's lock.
import { closeSync, existsSync, mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { type HomeRecord, readRecord } from "../../archive/folder/folder-record.ts";
import { isMissingFiles } from "../../archive/folder/folder-update.ts";
import { type ArchiveSource, archiveFile } from "../../archive/payload/payload.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import { createSha256, sha256Of } from "../../platform/files/checksums.ts";
import { lockFile, waitForLock } from "../../platform/files/file-lock.ts";
import { chunksOf } from "../../platform/files/file-range.ts";
import { HOME_LOCK, isLarge, type UnpackOptions } from "./directories.ts";
import { abandonedSideFolders, type Claim, claimFolder } from "./home-users.ts";
import {
  completeRecord,
  doJob,
  doJobInChild,
  type Job,
  mergeSideFolders,
  readOwnRecord,
  type Version,
} from "./home-work.pack.ts";

const LOCK_WAIT_MS = 15 * 60_000;
const LOCK_WAIT_AT_EXIT_MS = 2000;
/** Runs wait for each try at bringing back deleted files, so one that failed is not repeated at once. */
const PAUSE_AFTER_FAILURE_MS = 5000;
const LOCKED_TOO_LONG = "another instance has been unpacking there for 15 minutes";
/** Looking for deleted files takes at most this share of a running agent's time. */
const CHECK_SHARE = 1 / 50;

/** A folder that is kept in step with one archive. */
export class HomeFolder {
  readonly path: string;
  readonly #agent: string;
  readonly #source: ArchiveSource | (() => string);
  readonly #options: UnpackOptions;
  readonly #closing = new AbortController();
  #claim: Claim | undefined;
  /** Where this version's files are, once they are all there. */
  #unpacked: { folder: string; record: HomeRecord } | undefined;
  #preparing: Promise<boolean> | undefined;
  /** Why the last try in the background failed. */
  #failure: UserError | undefined;
  #isWanted = false;
  #nextCheck = 0;

  /** `source` is an open archive, or gives the path of one. */
  constructor(path: string, agent: string, source: ArchiveSource | (() => string), options: UnpackOptions) {
    this.path = path;
    this.#agent = agent;
    this.#source = source;
    this.#options = options;
  }

  /** Gives the folder with this version's files. Unless `prepare` has put them there, it does so now. */
  ensure(): string {
    if (!this.#unpacked && this.#failure) {
      this.#isWanted = true;
      throw this.#failure;
    }
    if (!this.#unpacked) this.#unpackNow(LOCK_WAIT_MS);
    else if (!this.#preparing && this.needsWork()) {
      // Deleted files come back at once if that is quick, and else in the background.
      if (this.#withSource(isLarge) || !this.#unpackNow(0)) void this.prepare();
    }
    return this.#unpacked?.folder as string;
  }

  /** Whether `ensure` could take long. */
  mayWait(): boolean {
    return existsSync(join(this.path, HOME_LOCK)) || this.#withSource(isLarge);
  }

  /** Whether files were deleted, or were asked for after they could not be unpacked. */
  needsWork(): boolean {
    if (this.#preparing) return true;
    this.#isWanted ||= this.#hasLostFiles();
    return this.#isWanted;
  }

  /** Does the work of `ensure` without holding up the process. Gives false if there are no files to be had. */
  prepare(): Promise<boolean> {
    if (this.#unpacked && !this.needsWork()) return Promise.resolve(true);
    this.#preparing ??= this.#unpackInBackground()
      .catch((error: unknown) => {
        this.#failure = this.#explain(error);
        this.#nextCheck = performance.now() + PAUSE_AFTER_FAILURE_MS;
        if (this.#unpacked && !this.#closing.signal.aborted) this.#warn(this.#failure.message);
      })
      .then(() => {
        this.#preparing = undefined;
        this.#isWanted = false;
        return this.#unpacked !== undefined;
      });
    return this.#preparing;
  }

  /** The last instance to leave a side folder moves what was written there to the home. */
  close(): void {
    this.#closing.abort(new Error("the agent is stopping"));
    const wasAside = this.#isAside();
    this.#claim?.release();
    this.#claim = undefined;
    if (!wasAside) return;
    try {
      const unlock = lockFile(this.#lockPath(), LOCK_WAIT_AT_EXIT_MS);
      if (unlock) holding(unlock, () => mergeSideFolders(this.path, this.#warn));
    } catch (error) {
      this.#warn(
        `Cannot move this version's new files to ${this.path} until the next start: ${reasonOf(error)}`,
      );
    }
  }

  readonly #warn = (message: string): void => this.#options.log?.warn(message);

  #isAside(): boolean {
    return this.#claim !== undefined && this.#claim.folder !== this.path;
  }

  #hasLostFiles(): boolean {
    const start = performance.now();
    if (!this.#unpacked || start < this.#nextCheck || this.#closing.signal.aborted) return false;
    const { folder, record } = this.#unpacked;
    const isLost =
      this.#claim?.isIntact() === false ||
      // An older kdeps, which makes no claims, may have unpacked another version here. Restoring our files would undo
      // its work, over and over.
      (isMissingFiles(folder, record) && (readRecord(folder)?.archive ?? record.archive) === record.archive);
    this.#nextCheck = start + (performance.now() - start) / CHECK_SHARE;
    return isLost;
  }

  /** False if the home is locked and `waitMs` is 0. */
  #unpackNow(waitMs: number): boolean {
    return this.#withSource((source) => {
      const version = this.#versionOf(source, source.sha256 ?? sha256Of(chunksOf(source)));
      try {
        const unlock = lockFile(this.#lockPath(), waitMs);
        if (!unlock && waitMs === 0) return false;
        if (!unlock) throw new Error(LOCKED_TOO_LONG);
        this.#isWanted = false;
        holding(unlock, () => {
          for (const nextJob of this.#steps(version)) {
            const job = nextJob();
            if (job) doJob(job, this.#warn);
          }
        });
        this.#finish(version);
      } catch (error) {
        if (!this.#goesOnWithoutClaim(version)) throw this.#explain(error);
      }
      return true;
    });
  }

  async #unpackInBackground(): Promise<void> {
    const source = typeof this.#source === "function" ? archiveFile(this.#source()) : this.#source;
    let version: Version | undefined;
    try {
      version = this.#versionOf(source, source.sha256 ?? (await hashInTurns(source)));
      for (const nextJob of this.#steps(version)) {
        for (let isDone = false; !isDone; ) {
          const job = holding(await this.#waitForLock(), nextJob);
          const outcome = job && (await doJobInChild(job, this.#warn, this.#closing.signal));
          if (job && outcome === "unavailable")
            holding(await this.#waitForLock(), () => doJob(job, this.#warn));
          isDone = outcome !== "locked";
        }
      }
      this.#finish(version);
    } catch (error) {
      if (!version || !this.#goesOnWithoutClaim(version)) throw error;
    } finally {
      if (source !== this.#source) closeSync(source.fd);
    }
  }

  /** Each is called with the home locked, and gives the work that is to be done before the next, if any. */
  #steps(version: Version): (() => Job | undefined)[] {
    const merge = (): Job | undefined => {
      readOwnRecord(this.path, this.#agent);
      return abandonedSideFolders(this.path).length > 0 ? version : undefined;
    };
    const unpack = (): Job | undefined => {
      const folder = this.#takeFolder(version);
      if (completeRecord(version, folder)) return undefined;
      this.#options.log?.debug(`Unpacking ${version.source.label} to ${folder}`);
      return { ...version, folder };
    };
    return [merge, unpack];
  }

  #takeFolder({ source }: Version): string {
    if (this.#claim?.isIntact()) return this.#claim.folder;
    // Its commands and apps may be running in the side folder, so it never moves back while it runs.
    const wasAside = this.#isAside();
    this.#claim?.release();
    this.#claim = undefined;
    const claim = claimFolder(this.path, source.sha256, wasAside);
    this.#claim = claim;
    if (this.#isAside() && !wasAside) {
      this.#warn(
        `Another version of "${this.#agent}" is running in ${this.path} and keeps its files, so this one runs from ${claim.folder}\n` +
          "They share memory, sessions and databases. Other files that this one makes move to the home when it stops. " +
          "Restart it once the other has stopped, or give each its own --data-dir.",
      );
    }
    return claim.folder;
  }

  #finish(version: Version): void {
    const folder = this.#claim?.folder ?? this.path;
    const record = readOwnRecord(folder, this.#agent);
    // Another instance of this version may be bringing back files just now, and then the record names no archive.
    if (!record) throw new Error("it was deleted meanwhile");
    this.#unpacked = { folder, record: { ...record, archive: version.source.sha256 } };
    this.#failure = undefined;
  }

  /** A home that is complete can be used even where its locks cannot be, as when another user made them. */
  #goesOnWithoutClaim(version: Version): boolean {
    if (this.#claim || this.#closing.signal.aborted) return false;
    try {
      if (!completeRecord(version, this.path)) return false;
    } catch {
      return false;
    }
    this.#finish(version);
    return true;
  }

  #versionOf(source: ArchiveSource, sha256: string): Version {
    const { maxUnpacked } = this.#options;
    return { home: this.path, agent: this.#agent, source: { ...source, sha256 }, maxUnpacked };
  }

  #withSource<T>(work: (source: ArchiveSource) => T): T {
    if (typeof this.#source !== "function") return work(this.#source);
    const source = archiveFile(this.#source());
    return holding(
      () => closeSync(source.fd),
      () => work(source),
    );
  }

  #lockPath(): string {
    const path = join(this.path, HOME_LOCK);
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    return path;
  }

  async #waitForLock(): Promise<() => void> {
    this.#closing.signal.throwIfAborted();
    const unlock = lockFile(this.#lockPath(), 0);
    if (unlock) return unlock;
    this.#options.log?.debug(`Waiting for another instance to finish in ${this.path}`);
    const late = AbortSignal.timeout(LOCK_WAIT_MS);
    try {
      return await waitForLock(this.#lockPath(), AbortSignal.any([this.#closing.signal, late]));
    } catch (error) {
      throw this.#closing.signal.reason ?? (late.aborted ? new Error(LOCKED_TOO_LONG) : error);
    }
  }

  #explain(error: unknown): UserError {
    if (error instanceof UserError) return error;
    return new UserError(`Cannot unpack the files of "${this.#agent}" to ${this.path}: ${reasonOf(error)}`, {
      hint: "Choose another folder with --data-dir, or a temporary one with --ephemeral.",
      cause: error,
    });
  }
}

function holding<T>(release: () => void, work: () => T): T {
  try {
    return work();
  } finally {
    release();
  }
}

async function hashInTurns(source: ArchiveSource): Promise<string> {
  const hash = createSha256();
  for (const chunk of chunksOf(source)) {
    hash.update(chunk);
    await setImmediate();
  }
  return hash.digest("hex");
}
