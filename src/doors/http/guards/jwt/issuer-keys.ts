// The issuer's public keys, fetched from `jwksUrl` and kept. jose's own remote set pauses only after a fetch that
// worked, so while the issuer was failing, every stranger's request would be passed on to it.
import {
  type CryptoKey,
  createLocalJWKSet,
  errors,
  type JSONWebKeySet,
  type JWSHeaderParameters,
} from "jose";
import type { HttpClient } from "../../../../net/http/http.pack.ts";
import { messageOf, UserError } from "../../../../platform/errors.ts";
import type { Logger } from "../../../../platform/log/log.ts";

/** The least time between the end of one fetch and the start of the next. */
const PAUSE_MS = 5000;
const FRESH_MS = 10 * 60_000;
/** How long keys are used while the issuer cannot be reached. */
const USABLE_MS = 60 * 60_000;
const MOST_BYTES = 1024 * 1024;

/** The token may well be good, but there is no way to tell. */
export class KeysUnavailable extends Error {}

export async function fetchKeySet(url: URL, client: HttpClient, signal: AbortSignal): Promise<JSONWebKeySet> {
  const reply = await client.send({
    url: url.href,
    headers: { accept: "application/jwk-set+json, application/json" },
    signal,
    // A redirect could lead from HTTPS to HTTP.
    followRedirects: false,
    limit: { bytes: MOST_BYTES },
  });
  const text = (await reply.bytes()).toString();
  const hint = "jwksUrl is the jwks_uri in the issuer's /.well-known/openid-configuration.";
  if (reply.status !== 200) throw new UserError(`${url.origin} answered ${reply.status}`, { hint });
  try {
    const set = JSON.parse(text) as JSONWebKeySet;
    createLocalJWKSet(set);
    return set;
  } catch {
    throw new UserError(`${url.origin} did not answer with a set of keys`, { hint });
  }
}

export class IssuerKeys {
  readonly #fetch: () => Promise<JSONWebKeySet>;
  readonly #log: Logger;
  readonly #now: () => number;
  #find: ReturnType<typeof createLocalJWKSet> | undefined;
  #fetchedAt = Number.NEGATIVE_INFINITY;
  #triedAt = Number.NEGATIVE_INFINITY;
  #isFailing = false;
  #fetching: Promise<void> | undefined;

  constructor(fetch: () => Promise<JSONWebKeySet>, log: Logger, now: () => number) {
    this.#fetch = fetch;
    this.#log = log;
    this.#now = now;
  }

  /** Throws `KeysUnavailable`, or jose's error for a key that the issuer does not have. */
  async keyFor(header: JWSHeaderParameters): Promise<CryptoKey> {
    const age = this.#now() - this.#fetchedAt;
    if (age >= FRESH_MS) {
      const refreshed = this.#refresh();
      // During an outage, callers do not wait for each new try while the old keys still serve.
      if (!this.#isFailing || age >= USABLE_MS) await refreshed;
    }
    if (!this.#find || this.#now() - this.#fetchedAt >= USABLE_MS) throw new KeysUnavailable();
    try {
      return await this.#find(header);
    } catch (error) {
      if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
      // The issuer may have begun to sign with a new key.
      await this.#refresh();
      if (this.#isFailing) throw new KeysUnavailable();
      return this.#find(header);
    }
  }

  /** Never rejects. */
  async #refresh(): Promise<void> {
    if (this.#now() - this.#triedAt < PAUSE_MS) return;
    this.#fetching ??= this.#replaceKeys().finally(() => {
      this.#triedAt = this.#now();
      this.#fetching = undefined;
    });
    await this.#fetching;
  }

  async #replaceKeys(): Promise<void> {
    try {
      this.#find = createLocalJWKSet(await this.#fetch());
      this.#fetchedAt = this.#now();
      this.#isFailing = false;
    } catch (error) {
      this.#isFailing = true;
      this.#log.error(`Cannot fetch the keys at settings.apiServer.auth.jwt.jwksUrl: ${messageOf(error)}`);
    }
  }
}
