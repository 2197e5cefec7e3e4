// Memory and sessions on a server that replicas share. Expressions cannot wait, so a run reads what it may
// need before it starts, and its writes are sent before its reply.

import type { KeyValueStore } from "../language/scope.ts";
import type { Value } from "../language/values/values.ts";
import { pack } from "../platform/bundle/packs.ts";
import { codeOf, messageOf, UserError } from "../platform/errors.ts";
import type { Environment } from "../platform/io.ts";
import type { Logger } from "../platform/log/log.ts";
import type { ConversationStore } from "./conversation-store.ts";
import {
  ClientSession,
  PassingStore,
  type SessionClient,
  type SessionLifetime,
  type Sessions,
} from "./state.ts";
import type { Entries, StateServer } from "./state-server.ts";
import { fromStored, toStored } from "./stored-value.ts";

const redis = pack("store/redis-state");
const postgres = pack("store/postgres-state");

const TIMEOUT_MS = 10_000;
const NO_ANSWER = "it did not answer within 10s";
const NO_ANSWER_TO_WRITE = `${NO_ANSWER}, so the run's writes may or may not have been stored`;

/** `setting` is where the URL was written. Nothing connects until it is needed. */
export function connectState(
  url: string,
  setting: string,
  env: Readonly<Environment>,
  log: Logger,
): StateServer {
  try {
    if (/^rediss?:\/\//.test(url)) return redis().redisState(url, env);
    if (/^postgres(?:ql)?:\/\//.test(url)) return postgres().postgresState(url, env, log);
  } catch (error) {
    throw new UserError(`Cannot use ${setting}: ${messageOf(error)}`, { cause: error });
  }
  throw new UserError(`${setting} must be a redis:// or postgres:// URL`);
}

/** Runs one exchange with the server, under a timeout. `late` is what the error says when that passes. */
export async function asking<T>(work: (signal: AbortSignal) => Promise<T>, late = NO_ANSWER): Promise<T> {
  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort(new Error(late)), TIMEOUT_MS);
  try {
    return await work(controller.signal);
  } catch (error) {
    // Failing to reach each of a host's addresses gives an error with a code and no message.
    const reason = messageOf(controller.signal.reason ?? error) || codeOf(error);
    throw new UserError(`Cannot use the state server: ${reason}`, { cause: error });
  } finally {
    clearTimeout(timer);
  }
}

/** Gives the function that opens a workflow's memory for a run. Memory is fetched again only when it has changed. */
export function sharedMemory(
  server: StateServer,
  space: string,
): () => Promise<{ memory: KeyValueStore; commit(): Promise<void> }> {
  let latest: { version: string | undefined; entries: Entries } = { version: undefined, entries: new Map() };
  return async () => {
    const known = latest;
    const { version, entries = known.entries } = await asking((signal) =>
      server.readMemory(space, known.version, signal),
    );
    latest = { version, entries };
    const written = new Writes();
    return {
      memory: {
        address() {},
        get: (key) => readStored(written.get(asSent(key)) ?? entries.get(asSent(key))),
        set: (key, value) => written.set(asSent(key), toStored(value)),
      },
      commit: () =>
        written.save(async (unsaved) => {
          if (unsaved.size > 0)
            await asking((signal) => server.writeMemory(space, unsaved, signal), NO_ANSWER_TO_WRITE);
        }),
    };
  };
}

export async function sharedSession(
  server: StateServer,
  space: string,
  lifetime: SessionLifetime,
  client: SessionClient | undefined,
): Promise<{ session: ClientSession | PassingStore; commit(): Promise<void> }> {
  if (!client) return { session: new PassingStore(), commit: async () => {} };
  const id = client.sessionId;
  const known: Entries =
    id === undefined ? new Map() : await asking((signal) => server.readSession(space, id, signal));
  const written = new Writes();
  const read = new Set<string>();
  const sessions: Sessions = {
    get(_id, name) {
      const key = asSent(name);
      if (known.has(key)) read.add(key);
      return readStored(written.get(key) ?? known.get(key));
    },
    set: (_id, key, value) => written.set(asSent(key), toStored(value)),
    all: () =>
      [...new Map([...known, ...written.all]).keys()].map((key) => [key, sessions.get("", key) ?? null]),
  };
  const session = new ClientSession(client, sessions);
  return {
    session,
    commit: () =>
      written.save(async (entries) => {
        if (entries.size + read.size === 0) return;
        const change = { entries, read: [...read].filter((key) => !entries.has(key)) };
        await asking(
          (signal) => server.writeSession(space, session.id, change, lifetime, signal),
          entries.size > 0 ? NO_ANSWER_TO_WRITE : NO_ANSWER,
        );
      }),
  };
}

/** A run's writes. A background run saves as it goes, and must not send again what others may since have changed. */
class Writes {
  readonly all: Entries = new Map();
  readonly #unsaved: Entries = new Map();
  #saving: Promise<void> = Promise.resolve();

  get(key: string): string | undefined {
    return this.all.get(key);
  }

  set(key: string, text: string): void {
    this.all.set(key, text);
    this.#unsaved.set(key, text);
  }

  /** One at a time, so that an older value cannot land after a newer one. */
  save(send: (unsaved: Entries) => Promise<void>): Promise<void> {
    const attempt = async (): Promise<void> => {
      const sent = new Map(this.#unsaved);
      await send(sent);
      for (const [key, text] of sent) if (this.#unsaved.get(key) === text) this.#unsaved.delete(key);
    };
    this.#saving = this.#saving.then(attempt, attempt);
    return this.#saving;
  }
}

/** The server's conversations, with a timeout on each exchange. */
export function sharedConversations({ conversations }: StateServer): ConversationStore {
  return {
    read: (key, cancelled) => asking((late) => conversations.read(key, AbortSignal.any([late, cancelled]))),
    // A write that has begun is not cancelled, since nobody would know whether it was stored.
    append: (key, text, outdated) =>
      asking((late) => conversations.append(key, text, outdated, late), NO_ANSWER_TO_WRITE),
  };
}

/** A key as the server gives it back: half of a surrogate pair, as in a text that was cut, cannot be sent as UTF-8. */
function asSent(key: string): string {
  return key.toWellFormed();
}

function readStored(text: string | undefined): Value | undefined {
  return text === undefined ? undefined : fromStored(text);
}
