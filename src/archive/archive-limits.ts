// Limits on what an archive may unpack to, which guard against decompression bombs.
import { UserError } from "../platform/errors.ts";

const UNITS = ["bytes", "KiB", "MiB", "GiB", "TiB"];

const MAX_ENTRIES = 100_000;
const MAX_UNPACKED = 16 * 2 ** 30;
const MAX_FILE_SIZE = 8 * 2 ** 30;

/** Counts entries and bytes against the limits. An archive and those within it share one. */
export class Allowance {
  readonly #label: string;
  readonly #maxUnpacked: number;
  readonly #maxFileSize: number | undefined;
  #entries = 0;
  #bytes = 0;

  constructor(label: string, maxUnpacked = MAX_UNPACKED, maxFileSize?: number) {
    this.#maxFileSize = maxFileSize;
    this.#label = label;
    this.#maxUnpacked = maxUnpacked;
  }

  /** Throws a `UserError` that names the limit if this entry passes one. */
  take(path: string, size: number): void {
    this.#entries += 1;
    this.#bytes += size;
    if (this.#entries > MAX_ENTRIES) {
      throw new UserError(`${this.#label} has more than 100,000 entries, the limit for an archive`, {
        hint: "List what the agent does not need in .kdepsignore, and package it again.",
      });
    }
    if (size > (this.#maxFileSize ?? size)) {
      throw new UserError(
        `"${path}" in ${this.#label} is over the limit of ${formatSize(this.#maxFileSize ?? 0)} for a file that is installed`,
      );
    }
    const maxFileSize = this.#maxUnpacked > MAX_UNPACKED ? this.#maxUnpacked : MAX_FILE_SIZE;
    if (this.#bytes > this.#maxUnpacked) throw tooLarge(`${this.#label} unpacks to`, this.#maxUnpacked);
    if (size > maxFileSize) throw tooLarge(`"${path}" in ${this.#label} holds`, maxFileSize);
  }
}

export function formatSize(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), UNITS.length - 1);
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${UNITS[power]}`;
}

/** Reads the value of `--max-unpacked`: bytes, or a number with K, M, G or T, which are powers of 1024. */
export function parseSize(text: string): number {
  const [, number, unit] = /^(\d+(?:\.\d+)?) ?(?:([KMGT])(?:i?B)?|B)?$/i.exec(text.trim()) ?? [];
  const size = Math.floor(Number(number) * 1024 ** (unit ? "KMGT".indexOf(unit.toUpperCase()) + 1 : 0));
  if (size > 0) return size;
  throw new UserError(`Cannot read "${text}" as a size`, { hint: "Write it like 500MiB or 32GiB." });
}

function tooLarge(subject: string, limit: number): UserError {
  return new UserError(`${subject} more than the limit of ${formatSize(limit)}`, {
    hint: "Raise the limit with --max-unpacked, such as --max-unpacked 32GiB.",
  });
}
