// Keeps an ACME account's key and its certificates on disk.
import { createHash } from "node:crypto";
import { accessSync, constants, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { codeOf, reasonOf, UserError } from "../../../platform/errors.ts";
import { waitForLock } from "../../../platform/files/file-lock.ts";
import { replaceFile } from "../../../platform/files/replace-file.ts";
import type { Logger } from "../../../platform/log/log.ts";
import type { TlsFiles } from "./certificates.ts";

const FORMAT = 1;
const ACCOUNT = "account.json";

/** What is known of one host name. It is one file, so that a key and its certificate change together. */
export interface NameRecord extends Partial<TlsFiles> {
  /** The orders that have failed in a row. */
  failures?: number;
  /** No order is placed before this time, in milliseconds since 1970. */
  retryAt?: number;
}

export class CertificateCache {
  readonly #folder: string;
  readonly #log: Logger;

  /** Throws unless it can write there: an agent that kept nothing would use up the rate limits as it restarts. */
  constructor(cacheDir: string, directoryUrl: string, log: Logger) {
    // Each ACME server has a folder, so that a staging certificate is never served in production.
    const hash = createHash("sha256").update(directoryUrl).digest("hex").slice(0, 8);
    const server = `${new URL(directoryUrl).hostname.replace(/[^\w.-]/g, "_")}-${hash}`;
    // A hidden folder is neither packed nor served, even if `cacheDir` lies in the project.
    this.#folder = join(cacheDir, ".acme", server);
    this.#log = log;
    try {
      mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
      accessSync(this.#folder, constants.W_OK);
    } catch (cause) {
      throw new UserError(`Cannot keep certificates in ${cacheDir}: ${reasonOf(cause)}`, {
        hint: "Set settings.letsEncrypt.cacheDir to a folder that this user can write.",
        cause,
      });
    }
  }

  /** The account's private key, which `create` makes if there is none yet. */
  accountKey(create: () => string): string {
    const { key } = this.#read(ACCOUNT);
    if (typeof key === "string") return key;
    const made = create();
    this.#write(ACCOUNT, { key: made });
    return made;
  }

  load(name: string): NameRecord {
    const { cert, key, failures, retryAt } = this.#read(`${name}.certificate.json`);
    return {
      ...(typeof cert === "string" && typeof key === "string" && { cert, key }),
      ...(typeof failures === "number" && typeof retryAt === "number" && { failures, retryAt }),
    };
  }

  save(name: string, record: NameRecord): void {
    this.#write(`${name}.certificate.json`, record);
  }

  /** Keeps others that share the cache from ordering for that name. Gives the function that lets them again. */
  lock(name: string, signal: AbortSignal): Promise<() => void> {
    mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
    return waitForLock(join(this.#folder, `${name}.lock`), signal);
  }

  #read(fileName: string): Record<string, unknown> {
    const file = join(this.#folder, fileName);
    let text: string;
    try {
      text = readFileSync(file, "utf8");
    } catch (cause) {
      if (codeOf(cause) === "ENOENT") return {};
      throw new UserError(`Cannot read ${file}: ${reasonOf(cause)}`, { cause });
    }
    const content = parse(text);
    if (content?.format === FORMAT) return content;
    if (typeof content?.format === "number" && content.format > FORMAT) {
      throw new UserError(`${file} has format ${content.format}, which a newer kdeps wrote`, {
        hint: "Use that kdeps, or give this one another settings.letsEncrypt.cacheDir.",
      });
    }
    this.#log.warn(`${file} is damaged, and will be replaced`);
    return {};
  }

  #write(fileName: string, content: object): void {
    replaceFile(join(this.#folder, fileName), JSON.stringify({ format: FORMAT, ...content }), 0o600);
  }
}

/** The parser's error is dropped, since it quotes the text, which holds a private key. */
function parse(text: string): Record<string, unknown> | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
