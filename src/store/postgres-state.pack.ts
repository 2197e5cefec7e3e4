// Shared state in PostgreSQL. The 1 in each table's name is the format's version (docs/formats.md).
import { randomUUID } from "node:crypto";
import { READ_ONLY, UNDEFINED_TABLE } from "../databases/postgres/error-codes.ts";
import { postgresPool } from "../databases/postgres/pool.pack.ts";
import { codeOf, messageOf, UserError } from "../platform/errors.ts";
import type { Environment } from "../platform/io.ts";
import type { Logger } from "../platform/log/log.ts";
import { fromRows, namesOf, toColumns } from "./postgres-keys.ts";
import { DEFAULT_LIFETIME } from "./state.ts";
import type { StateServer } from "./state-server.ts";

const REPLACE_EVERY_MS = 5000;
/** As long as an exchange with the server may take. */
const RETIRE_MS = 10_000;

// The lock keeps replicas that start at once from making one table twice.
const SCHEMA = `BEGIN; SELECT pg_advisory_xact_lock(hashtext('kdeps1'));
CREATE TABLE IF NOT EXISTS kdeps1_memory (workflow text, key text, value text NOT NULL, PRIMARY KEY (workflow, key));
CREATE TABLE IF NOT EXISTS kdeps1_memory_versions (workflow text PRIMARY KEY, version text NOT NULL);
CREATE TABLE IF NOT EXISTS kdeps1_sessions
  (workflow text, session text, key text, value text NOT NULL, expires timestamptz NOT NULL, PRIMARY KEY (workflow, session, key));
CREATE TABLE IF NOT EXISTS kdeps1_claims (key text PRIMARY KEY, expires timestamptz NOT NULL);
CREATE TABLE IF NOT EXISTS kdeps1_conversations
  (workflow text, id text, exchanges text[] NOT NULL, expires timestamptz NOT NULL, PRIMARY KEY (workflow, id));
COMMIT`;

const WRITE_MEMORY = `WITH bumped AS (
  INSERT INTO kdeps1_memory_versions VALUES ($1, $4) ON CONFLICT (workflow) DO UPDATE SET version = $4 RETURNING workflow)
INSERT INTO kdeps1_memory SELECT workflow, key, value FROM bumped, unnest($2::text[], $3::text[]) AS entry (key, value)
ON CONFLICT (workflow, key) DO UPDATE SET value = excluded.value`;

// Each statement locks a session's rows in the order of their keys, so that two runs cannot deadlock.
const WRITE_SESSION = `INSERT INTO kdeps1_sessions
SELECT $1, $2, key, value, now() + $5 * interval '1 ms' FROM unnest($3::text[], $4::text[]) AS entry (key, value) ORDER BY key
ON CONFLICT (workflow, session, key) DO UPDATE SET value = excluded.value, expires = excluded.expires`;

const RENEW_SESSION = `UPDATE kdeps1_sessions SET expires = now() + $4 * interval '1 ms' WHERE workflow = $1 AND session = $2
AND key = ANY (ARRAY(
  SELECT key FROM kdeps1_sessions WHERE workflow = $1 AND session = $2 AND key = ANY ($3) ORDER BY key FOR UPDATE))`;

const READ_CONVERSATION = `WITH renewed AS (
  UPDATE kdeps1_conversations SET expires = now() + $3 * interval '1 ms'
  WHERE workflow = $1 AND id = $2 AND expires > now() RETURNING exchanges)
SELECT exchange FROM renewed, unnest(exchanges) WITH ORDINALITY AS entry (exchange, place) ORDER BY place`;

// On a conflict PostgreSQL locks the row and gives its newest version, so two writers both keep their exchange.
const APPEND_TO_CONVERSATION = `INSERT INTO kdeps1_conversations AS stored
VALUES ($1, $2, ARRAY[$4::text], now() + $3 * interval '1 ms')
ON CONFLICT (workflow, id) DO UPDATE SET expires = excluded.expires, exchanges = ARRAY(
  SELECT exchange FROM unnest(stored.exchanges) WITH ORDINALITY AS entry (exchange, place)
  WHERE stored.expires > now() AND exchange <> ALL ($5::text[]) ORDER BY place) || excluded.exchanges`;

const removeExpired = (table: string): string =>
  `DELETE FROM ${table} WHERE ctid = ANY (ARRAY(SELECT ctid FROM ${table} WHERE expires < now() FOR UPDATE SKIP LOCKED))`;

const CLAIM = `INSERT INTO kdeps1_claims VALUES ($1, now() + $2 * interval '1 ms')
ON CONFLICT (key) DO UPDATE SET expires = excluded.expires WHERE kdeps1_claims.expires < now() RETURNING key`;

export function postgresState(url: string, env: Readonly<Environment>, log: Logger): StateServer {
  let pool = postgresPool(url, {}, { env, log });
  let nextReplacement = 0;
  const nextCleanup = { kdeps1_sessions: 0, kdeps1_claims: 0, kdeps1_conversations: 0 };

  // The tables are made only once one is found missing, since a role may have no right to make any.
  const attempt = (signal: AbortSignal, text: string, values: unknown[]): Promise<string[][]> =>
    pool.use(signal, async (client) => {
      const run = async (): Promise<string[][]> =>
        (await client.query({ text, values, rowMode: "array" })).rows;
      try {
        return await run();
      } catch (error) {
        if (codeOf(error) !== UNDEFINED_TABLE) throw error;
      }
      try {
        await client.query(SCHEMA);
      } catch (error) {
        await client.query("ROLLBACK");
        throw codeOf(error) === READ_ONLY ? error : cannotMakeTables(error);
      }
      return run();
    });

  async function query(signal: AbortSignal, text: string, ...values: unknown[]): Promise<string[][]> {
    const tried = pool;
    try {
      return await attempt(signal, text, values);
    } catch (error) {
      if (codeOf(error) !== READ_ONLY) throw error;
      // After a failover the address leads to the new primary, while open connections still lead to the old one.
      if (tried === pool) {
        // A server that stays read-only must not be sent a new pool of connections by every run.
        if (Date.now() < nextReplacement) throw error;
        nextReplacement = Date.now() + REPLACE_EVERY_MS;
        pool = postgresPool(url, {}, { env, log });
        // Those who wait for one of its connections would wait for good if it were closed at once.
        setTimeout(() => tried.close().catch(() => {}), RETIRE_MS).unref();
      }
      return attempt(signal, text, values);
    }
  }

  /** Expired rows are never read, so a failure to remove them fails no run. */
  async function cleanUp(
    table: keyof typeof nextCleanup,
    interval: number,
    signal: AbortSignal,
  ): Promise<void> {
    if (Date.now() < nextCleanup[table]) return;
    nextCleanup[table] = Date.now() + interval;
    await query(signal, removeExpired(table)).catch((error: unknown) =>
      log.warn(`Cannot remove the expired rows of ${table}: ${messageOf(error)}`),
    );
  }

  return {
    async readMemory(space, known, signal) {
      const version =
        (
          await query(signal, "SELECT version FROM kdeps1_memory_versions WHERE workflow = $1", space)
        )[0]?.[0] ?? "";
      if (version === known) return { version };
      return {
        version,
        entries: fromRows(
          await query(signal, "SELECT key, value FROM kdeps1_memory WHERE workflow = $1", space),
        ),
      };
    },
    async writeMemory(space, entries, signal) {
      await query(signal, WRITE_MEMORY, space, ...toColumns(entries), randomUUID());
    },
    readSession: async (space, id, signal) =>
      fromRows(
        await query(
          signal,
          "SELECT key, value FROM kdeps1_sessions WHERE workflow = $1 AND session = $2 AND expires > now()",
          space,
          id,
        ),
      ),
    async writeSession(space, id, { entries, read }, { ttl, cleanupInterval }, signal) {
      // The values go last, so that nothing can fail the run once they are stored.
      if (read.length > 0) await query(signal, RENEW_SESSION, space, id, read.flatMap(namesOf), ttl);
      if (entries.size > 0) await query(signal, WRITE_SESSION, space, id, ...toColumns(entries), ttl);
      await cleanUp("kdeps1_sessions", cleanupInterval, signal);
    },
    conversations: {
      async read({ space, id, ttl }, signal) {
        const rows = await query(signal, READ_CONVERSATION, space, id, ttl);
        await cleanUp("kdeps1_conversations", DEFAULT_LIFETIME.cleanupInterval, signal);
        return rows.flat();
      },
      async append({ space, id, ttl }, text, outdated, signal) {
        await query(signal, APPEND_TO_CONVERSATION, space, id, ttl, text, outdated);
      },
    },
    async claim(key, ttl, signal) {
      await cleanUp("kdeps1_claims", ttl, signal);
      return (await query(signal, CLAIM, key, ttl)).length > 0;
    },
    close: () => pool.close(),
  };
}

function cannotMakeTables(cause: unknown): UserError {
  return new UserError(`its tables are missing, and cannot be made: ${messageOf(cause)}`, {
    hint: "Run the agent once with a role that may create tables, then grant this role SELECT, INSERT, UPDATE and DELETE on those named kdeps1_*.",
    cause,
  });
}
