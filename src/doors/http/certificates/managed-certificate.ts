// The certificate of one host name: decides when to order it, to renew it, and to try again.

import { X509Certificate } from "node:crypto";
import { createSecureContext, type SecureContext } from "node:tls";
import { messageOf, reasonOf, UserError } from "../../../platform/errors.ts";
import type { Logger } from "../../../platform/log/log.ts";
import { DAY_MS } from "../../../platform/timers.ts";
import { OrderFailure } from "./acme-order.ts";
import type { CertificateCache } from "./certificate-cache.ts";
import type { TlsFiles } from "./certificates.ts";

const MINUTE_MS = 60_000;
const HOUR_MS = 60 * MINUTE_MS;
/**
 * The wait after a failure, which doubles with each further one. Let's Encrypt allows a name five failed validations
 * in an hour, and one attempt can fail two.
 */
const RETRY_MS = { first: MINUTE_MS, afterValidation: 30 * MINUTE_MS, longest: 12 * HOUR_MS };
const LONGEST_ASKED_WAIT_MS = 7 * DAY_MS;

export interface Issuer {
  cache: CertificateCache;
  order(name: string): Promise<TlsFiles>;
  log: Logger;
  /** Aborted when the agent stops. */
  signal: AbortSignal;
}

interface Held {
  files: TlsFiles;
  context: SecureContext;
  renewAt: number;
  expiresAt: number;
}

export class ManagedCertificate {
  readonly #name: string;
  readonly #issuer: Issuer;
  #held: Held | undefined;
  #failures = 0;
  #retryAt = 0;
  #attempt: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;

  /** Throws if the cache cannot be read. */
  constructor(name: string, issuer: Issuer) {
    this.#name = name;
    this.#issuer = issuer;
    this.#readCache();
    issuer.signal.addEventListener("abort", () => clearTimeout(this.#timer));
  }

  /** What a handshake presents. It waits for an order only if there is no valid certificate meanwhile. */
  async context(): Promise<SecureContext | undefined> {
    if (!this.#held || Date.now() >= this.#held.expiresAt) await this.#updateIfDue();
    return this.#held?.context;
  }

  /** Begins to renew unattended. A name that nobody has asked for yet waits for its first handshake. */
  start(): void {
    if (Date.now() < this.#retryAt)
      this.#issuer.log.warn(`The last order for ${this.#name} failed. ${this.#nextAttempt()}`);
    this.#schedule();
  }

  /** Takes a newer certificate from the cache, and ends the wait after a failure. */
  reload(): void {
    if (this.#held || this.#failures > 0) void this.#update({ ignoresWait: true });
  }

  get #dueAt(): number {
    return Math.max(this.#held?.renewAt ?? 0, this.#retryAt);
  }

  #schedule(): void {
    clearTimeout(this.#timer);
    if (this.#issuer.signal.aborted || (!this.#held && this.#failures === 0)) return;
    // A timer stands still while the machine sleeps, so the clock is read again each hour.
    const waitMs = Math.max(0, Math.min(this.#dueAt - Date.now(), HOUR_MS));
    this.#timer = setTimeout(() => this.#updateIfDue() ?? this.#schedule(), waitMs).unref();
  }

  #updateIfDue(): Promise<void> | undefined {
    return Date.now() >= this.#dueAt ? this.#update({ ignoresWait: false }) : this.#attempt;
  }

  /** All who call during an attempt share it. It never rejects. */
  #update({ ignoresWait }: { ignoresWait: boolean }): Promise<void> {
    this.#attempt ??= this.#orderUnlessCached(ignoresWait).finally(() => {
      this.#attempt = undefined;
      this.#schedule();
    });
    return this.#attempt;
  }

  async #orderUnlessCached(ignoresWait: boolean): Promise<void> {
    const { cache, order, log, signal } = this.#issuer;
    let unlock: (() => void) | undefined;
    let isCacheRead = false;
    try {
      unlock = await cache.lock(this.#name, signal);
      // Another process may have placed the order meanwhile.
      this.#readCache();
      isCacheRead = true;
      if (ignoresWait) this.#retryAt = 0;
      if (Date.now() < this.#dueAt) return;
      const held = hold(await order(this.#name), this.#name);
      const verb = this.#held ? "Renewed the" : "Got a";
      [this.#held, this.#failures] = [held, 0];
      // With a clock that is far ahead, each new certificate would be due at once, and be ordered without end.
      this.#retryAt = held.renewAt <= Date.now() ? Date.now() + RETRY_MS.longest : 0;
      this.#writeCache();
      log.info(`${verb} certificate for ${this.#name}, valid until ${new Date(held.expiresAt).toJSON()}`);
    } catch (error) {
      if (signal.aborted) return;
      this.#backOff(error);
      // A file that could not be read may be a newer version's, and is left as it is.
      if (isCacheRead) this.#writeCache();
    } finally {
      unlock?.();
    }
  }

  #backOff(error: unknown): void {
    const { wasValidated = false, retryAfterMs = 0 } = error instanceof OrderFailure ? error : {};
    const firstMs = wasValidated ? RETRY_MS.afterValidation : RETRY_MS.first;
    const waitMs = Math.min(firstMs * 2 ** this.#failures++, RETRY_MS.longest);
    this.#retryAt = Date.now() + Math.max(waitMs, Math.min(retryAfterMs, LONGEST_ASKED_WAIT_MS));
    const what = this.#held
      ? `Cannot renew the certificate for ${this.#name}, so the one that ends at ${new Date(this.#held.expiresAt).toJSON()} stays in use`
      : `Cannot get a certificate for ${this.#name}`;
    this.#issuer.log.error(`${what}:\n${messageOf(error)}\n${this.#nextAttempt()}`);
  }

  #nextAttempt(): string {
    return `The next attempt is at ${new Date(this.#retryAt).toJSON()}, or on SIGHUP.`;
  }

  #readCache(): void {
    const { cert, key, failures = 0, retryAt = 0 } = this.#issuer.cache.load(this.#name);
    if (retryAt > this.#retryAt) [this.#failures, this.#retryAt] = [failures, retryAt];
    if (cert === undefined || key === undefined || cert === this.#held?.files.cert) return;
    try {
      const cached = hold({ cert, key }, this.#name);
      if (cached.expiresAt > (this.#held?.expiresAt ?? 0))
        [this.#held, this.#failures, this.#retryAt] = [cached, failures, retryAt];
    } catch (error) {
      this.#issuer.log.warn(`Cannot use the cached certificate for ${this.#name}: ${reasonOf(error)}`);
    }
  }

  /** A full disk must not cost a certificate that has been issued. */
  #writeCache(): void {
    const record = { ...this.#held?.files, failures: this.#failures, retryAt: this.#retryAt };
    try {
      this.#issuer.cache.save(this.#name, record);
    } catch (error) {
      this.#issuer.log.error(`Cannot write the certificate cache for ${this.#name}: ${reasonOf(error)}`);
    }
  }
}

/** Checks a certificate. It is due when two thirds of its life are over, as Let's Encrypt advises. */
function hold(files: TlsFiles, name: string): Held {
  const certificate = new X509Certificate(files.cert);
  if (!certificate.checkHost(name)) throw new UserError("the certificate is for another name");
  const [from, expiresAt] = [certificate.validFromDate.getTime(), certificate.validToDate.getTime()];
  const renewAt = from + ((expiresAt - from) * 2) / 3;
  return { files, context: createSecureContext(files), renewAt, expiresAt };
}
