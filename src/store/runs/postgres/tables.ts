// Our tables, in a schema that they share with pg-boss's. The 1 in its name is the format's version (docs/formats.md).
import { NO_PRIVILEGE } from "../../../databases/postgres/error-codes.ts";
import { codeOf, messageOf, UserError } from "../../../platform/errors.ts";
import type { Connections, Session } from "./connections.ts";

export const SCHEMA = "kdeps1_runs";
export const RUNS = `${SCHEMA}.runs`;
export const JOURNAL = `${SCHEMA}.journal`;
export const APPROVALS = `${SCHEMA}.approvals`;
export const TIMETABLE = `${SCHEMA}.timetable`;

// Times are milliseconds since the epoch. Of a run's columns:
// - `job` is the one pg-boss job that may move it on, and `attempt` the last attempt at that job that took it.
// - `leases` counts how often it has been taken. A write must name the latest count, which shuts out earlier workers.
// - `due_at` is set while its job is a deferred one.
// - `crashes` is raised when it is taken, since a worker that dies cannot say so.
const TABLES = `
CREATE TABLE ${RUNS} (
  number bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  space text NOT NULL, id text NOT NULL, entry text NOT NULL, owner text, start text NOT NULL,
  once_key text, fingerprint text, status text NOT NULL DEFAULT 'queued',
  job uuid, attempt integer NOT NULL DEFAULT -1, leases integer NOT NULL DEFAULT 0, crashes integer NOT NULL DEFAULT 0,
  created_at bigint NOT NULL, due_at bigint, awaited text[], ended_at bigint,
  result text, error_code text, error_message text, retry_from bigint,
  UNIQUE (space, id));
CREATE UNIQUE INDEX ON ${RUNS} (space, once_key) WHERE once_key IS NOT NULL;
CREATE INDEX ON ${RUNS} (space, number);
CREATE INDEX ON ${RUNS} (space, status, number);
CREATE INDEX ON ${RUNS} (space, entry, number);
CREATE INDEX ON ${RUNS} (space, owner, number) WHERE owner IS NOT NULL;
CREATE INDEX ON ${RUNS} (space, due_at) WHERE due_at IS NOT NULL;
CREATE INDEX ON ${RUNS} (space, ended_at) WHERE ended_at IS NOT NULL;
CREATE TABLE ${JOURNAL} (
  run bigint, seq bigint, step text, has_failed boolean NOT NULL, content text NOT NULL, PRIMARY KEY (run, seq));
CREATE TABLE ${APPROVALS} (
  run bigint, place bigint GENERATED ALWAYS AS IDENTITY,
  id text NOT NULL, path text NOT NULL, message text NOT NULL, data text NOT NULL,
  status text NOT NULL DEFAULT 'pending', asked_at bigint NOT NULL, expires_at bigint NOT NULL,
  answered_at bigint, comment text, answered_by text, PRIMARY KEY (run, place));
CREATE TABLE ${TIMETABLE} (
  space text, entry text, cron text NOT NULL, timezone text NOT NULL, start text NOT NULL,
  job uuid NOT NULL, due_at bigint NOT NULL, last_run bigint, PRIMARY KEY (space, entry))`;

// Reads the catalogue with a statement's own snapshot, which `to_regclass` does not.
const FIND = `SELECT EXISTS (SELECT FROM pg_tables WHERE schemaname = '${SCHEMA}' AND tablename = 'runs') AS "hasTables",
  EXISTS (SELECT FROM pg_namespace WHERE nspname = '${SCHEMA}') AS "hasSchema"`;

/** Waits until no other transaction holds the lock of this name, and holds it until this transaction ends. */
export async function takeLock({ query }: Session, name: string): Promise<void> {
  await query(`SELECT pg_advisory_xact_lock(hashtext('${SCHEMA}'), hashtext($1))`, name);
}

/** Creates only what is missing. Even `IF NOT EXISTS` fails for a role that may not create anything. */
export async function makeTables(connections: Connections): Promise<void> {
  try {
    await connections.transaction(async ({ query }) => {
      // Replicas that start at once take turns.
      await query(`SELECT pg_advisory_xact_lock(hashtext('${SCHEMA}'))`);
      const [found] = await query<{ hasSchema: boolean; hasTables: boolean }>(FIND);
      if (!found?.hasSchema) await query(`CREATE SCHEMA ${SCHEMA}`);
      if (!found?.hasTables) await query(TABLES);
    });
  } catch (error) {
    if (codeOf(error) !== NO_PRIVILEGE) throw error;
    throw new UserError(`its tables are missing, and cannot be made: ${messageOf(error)}`, {
      hint: `Have an administrator run: CREATE SCHEMA ${SCHEMA} AUTHORIZATION <this role>`,
      cause: error,
    });
  }
}
