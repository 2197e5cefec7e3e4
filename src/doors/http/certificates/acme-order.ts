// Orders one certificate from an ACME server (RFC 8555).
import { generateKeyPairSync } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import { createSecureContext } from "node:tls";
import acme, { type Authorization, type Client, type Order } from "acme-client";
import type { HttpClient } from "../../../net/http/http.pack.ts";
import { messageOf, UserError } from "../../../platform/errors.ts";
import type { TlsFiles } from "./certificates.ts";
import type { Challenges } from "./challenges.ts";

type ChallengeType = "http-01" | "tls-alpn-01";

export interface Account {
  directoryUrl: string;
  key: string;
  email: string | undefined;
}

export interface OrderOptions {
  account: Account;
  /** Each is tried in turn, until the server accepts one. */
  types: readonly ChallengeType[];
  challenges: Challenges;
  http: HttpClient;
  signal: AbortSignal;
}

/** The two layers below acme-client's `Client`, for which it has no types. */
interface Internals {
  http: object;
  api: { createAccount(request: object): Promise<{ data: { contact?: string[] } }> };
}

export class OrderFailure extends UserError {
  /** Whether the server was asked to check the name. Its rate limits count that far more strictly than a request. */
  wasValidated = false;
  /** How long the server asked to be left alone. */
  retryAfterMs = 0;
}

const LONGEST_COMMON_NAME = 64;
const LARGEST_REPLY_BYTES = 1 << 20;
const POLL_MS = { first: 100, longest: 3000 };

export function createKey(): string {
  const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  return privateKey.export({ type: "pkcs8", format: "pem" }) as string;
}

/** A self-signed certificate for `name`, with the digest of `answer` in it, as TLS-ALPN-01 wants. */
export async function selfSigned(name: string, answer: string): Promise<TlsFiles> {
  const subject = { identifier: { type: "dns", value: name } } as Authorization;
  const [key, cert] = await acme.crypto.createAlpnCertificate(subject, answer, createKey());
  return { key: String(key), cert: String(cert) };
}

/** Accepts the server's terms, and gives a certificate with a new key. Rejects with an `OrderFailure`. */
export async function orderCertificate(name: string, options: OrderOptions): Promise<TlsFiles> {
  const { account, types, signal } = options;
  const progress = { wasValidated: false, retryAfterMs: 0 };
  const refusals: string[] = [];
  try {
    const client = createClient(options, (ms) => (progress.retryAfterMs = ms));
    await signIn(client, account);
    // A failed challenge spoils its order, so the next type needs a new one.
    for (const type of types) {
      const order = await client.createOrder({ identifiers: [{ type: "dns", value: name }] });
      progress.wasValidated = true;
      const refusal = await prove(client, order, type, options);
      if (refusal === undefined) return await collect(client, order, name, signal);
      refusals.push(`${type}: ${refusal}`);
    }
  } catch (error) {
    refusals.push(signal.aborted ? "the ACME server did not finish in time" : explain(error));
  }
  throw Object.assign(new OrderFailure(refusals.join("\n")), progress);
}

function explain(error: unknown): string {
  return error instanceof UserError && error.hint ? `${error.message}\n${error.hint}` : messageOf(error);
}

/** The library's one method that sends is replaced, so that it follows our proxies and certificate authorities. */
function createClient({ account, http, signal }: OrderOptions, onBusy: (waitMs: number) => void): Client {
  const client = new acme.Client({ directoryUrl: account.directoryUrl, accountKey: account.key });
  async function request(url: string, method: string, { data }: { data?: object } = {}): Promise<object> {
    const { status, headers, bytes } = await http.send({
      url,
      method: method.toUpperCase(),
      ...(data && { headers: { "content-type": "application/jose+json" }, body: JSON.stringify(data) }),
      limit: { bytes: LARGEST_REPLY_BYTES },
      signal,
    });
    const text = String(await bytes());
    if (status === 429 || status === 503) onBusy(waitOf(headers["retry-after"]));
    const isJson = text !== "" && headers["content-type"]?.includes("json");
    if (status >= 400 && !isJson) throw new UserError(`${new URL(url).origin} answered ${status}`);
    return { status, headers, data: isJson ? JSON.parse(text) : text };
  }
  Object.assign((client as unknown as Internals).http, { request });
  return client;
}

/**
 * Makes the account, or finds the one that has this key. The library's own method always updates an account that it
 * finds, and a server may refuse an update that changes nothing.
 */
async function signIn(client: Client, { email }: Account): Promise<void> {
  const contact = email === undefined ? undefined : [`mailto:${email}`];
  const { api } = client as unknown as Internals;
  const { data } = await api.createAccount({ termsOfServiceAgreed: true, contact });
  // A server that keeps no contacts gives none back.
  if (contact && data.contact && String(data.contact) !== String(contact))
    await client.updateAccount({ contact });
}

/** `Retry-After` holds seconds or a date. */
function waitOf(header = ""): number {
  return (/^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now()) || 0;
}

/** Answers the order's challenge of that type. Gives the server's reason if it is not satisfied. */
async function prove(
  client: Client,
  order: Order,
  type: ChallengeType,
  { challenges, signal }: OrderOptions,
): Promise<string | undefined> {
  const fetch = async (): Promise<Authorization> => {
    const [only] = await client.getAuthorizations(order);
    if (!only) throw new UserError("the order has no authorization");
    return only;
  };
  // The server remembers a recent proof.
  if (order.status === "ready") return undefined;
  const { status, identifier, challenges: offered } = await fetch();
  if (status === "valid") return undefined;
  const challenge = offered.find((each) => each.type === type);
  if (!challenge) return "the ACME server does not offer it";

  const answer = await client.getChallengeKeyAuthorization(challenge);
  const name = identifier.value;
  if (type === "http-01") challenges.answers.set(challenge.token, answer);
  else challenges.proofs.set(name, createSecureContext(await selfSigned(name, answer)));
  try {
    await client.completeChallenge(challenge);
    const outcome = await poll(fetch, ["pending"], signal);
    if (outcome.status === "valid") return undefined;
    const problem = outcome.challenges.find((each) => each.type === type)?.error;
    return detailOf(problem) ?? `the authorization is ${outcome.status}`;
  } finally {
    if (type === "http-01") challenges.answers.delete(challenge.token);
    else challenges.proofs.delete(name);
  }
}

async function collect(client: Client, order: Order, name: string, signal: AbortSignal): Promise<TlsFiles> {
  const key = createKey();
  const commonName = name.length <= LONGEST_COMMON_NAME ? name : undefined;
  const [, request] = await acme.crypto.createCsr({ commonName, altNames: [name] }, key);
  await poll(() => client.getOrder(order), ["pending"], signal);
  await client.finalizeOrder(order, request);
  const finished = await poll(() => client.getOrder(order), ["ready", "processing"], signal);
  if (finished.status !== "valid")
    throw new UserError(detailOf(finished.error) ?? `the order is ${finished.status}`);
  return { key, cert: await client.getCertificate(finished) };
}

function detailOf(problem: object | undefined): string | undefined {
  return (problem as { detail?: string } | undefined)?.detail;
}

/** The library's own waiting cannot be cancelled. */
async function poll<T extends { status: string }>(
  fetch: () => Promise<T>,
  unfinished: readonly string[],
  signal: AbortSignal,
): Promise<T> {
  for (let waitMs = POLL_MS.first; ; waitMs = Math.min(waitMs * 2, POLL_MS.longest)) {
    const item = await fetch();
    if (!unfinished.includes(item.status)) return item;
    await setTimeout(waitMs, undefined, { signal });
  }
}
